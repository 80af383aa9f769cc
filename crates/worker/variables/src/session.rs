//! The variables that only `stream` has.

use request::Request;
use settings::SessionVariable::{self, *};

/// Appends the variable's value, and says whether it has one.
pub fn variable(request: &Request, variable: SessionVariable, out: &mut Vec<u8>) -> bool {
    let Some(session) = &request.record.session else { return false };
    let start = out.len();
    match variable {
        BytesReceived => wire::text::push_number(out, session.bytes_received),
        Protocol => out.extend(b"TCP"),
        PrereadAlpnProtocols => out.extend(&session.offer.alpn_protocols),
        PrereadProtocol => out.extend(session.offer.protocol.bytes()),
        PrereadServerName => out.extend(&session.offer.server_name),
    }
    out.len() > start
}

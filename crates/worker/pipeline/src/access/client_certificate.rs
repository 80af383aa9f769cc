//! `ssl_verify_client`. It guards a whole server, so it runs before any rewrite.

use http_server::TlsSession;
use request::Request;
use settings::VerifyClient;

use crate::error_page::{BAD_CERTIFICATE, NO_CERTIFICATE};

const MISDIRECTED: u16 = 421;

/// The error is the status to answer with.
#[inline]
pub fn check(request: &mut Request) -> Result<(), u16> {
    if request.route().server.tls.clients.verify == VerifyClient::Off {
        return Ok(());
    }
    let Some(session) = request.connection().tls.as_deref() else { return Ok(()) };
    if was_asked_for(request, session) {
        return judge(request, session);
    }
    tracing::info!(
        "client attempted to request the server name different from the one that was negotiated{}",
        request.context()
    );
    // The error pages of the server that it wanted are not for it either.
    let negotiated = request.connection().server_id;
    request.reroute().enter_server(negotiated);
    check(request).and(Err(MISDIRECTED))
}

/// Whether the handshake's verdict is the one that the request's server would have reached.
fn was_asked_for(request: &Request, session: &TlsSession) -> bool {
    let (connection, route) = (request.connection(), request.route());
    connection.server_id == route.server_id
        || (session.server_name.is_empty() && connection.server.tls == route.server.tls)
}

fn judge(request: &Request, session: &TlsSession) -> Result<(), u16> {
    let verify = request.route().server.tls.clients.verify;
    match session.client.as_ref().map(|certificate| certificate.verdict) {
        None if verify == VerifyClient::On => {
            tracing::info!("client sent no required SSL certificate{}", request.context());
            Err(NO_CERTIFICATE)
        }
        Some(Err(flaw)) if !(verify == VerifyClient::OptionalNoCa && flaw.is_unknown_issuer()) => {
            tracing::info!("client SSL certificate verify error: {flaw}{}", request.context());
            Err(BAD_CERTIFICATE)
        }
        _ => Ok(()),
    }
}

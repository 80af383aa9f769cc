//! `$proxy_protocol_*`.

use http_server::Address;
use settings::{Tlv, Variable};
use wire::proxy_protocol::{Ends, ProxyHeader};
use wire::text::push_number;

pub fn push(header: Option<&ProxyHeader>, variable: &Variable, out: &mut Vec<u8>) -> Option<()> {
    let header = header?;
    let Ends { client, server } = header.ends?;
    match *variable {
        Variable::ProxyProtocolAddr => Address::from(client).push(out),
        Variable::ProxyProtocolPort => push_number(out, client.port().into()),
        Variable::ProxyProtocolServerAddr => Address::from(server).push(out),
        Variable::ProxyProtocolServerPort => push_number(out, server.port().into()),
        Variable::ProxyProtocolTlv(Tlv::Field(kind)) => out.extend(header.field(kind)?),
        Variable::ProxyProtocolTlv(Tlv::TlsField(kind)) => out.extend(header.tls_field(kind)?),
        _ => push_number(out, header.tls_verdict()?.into()),
    }
    Some(())
}

//! The client's address as trusted proxies report it.

use std::net::{IpAddr, SocketAddr};

use http_server::Address;
use settings::Network;

use crate::request::Request;

/// Takes the client's address from the PROXY protocol, if `set_real_ip_from` names who sent that.
pub fn follow_proxy_header(request: &mut Request) {
    let (connection, trusted) = (request.connection(), &request.location().real_ip.trusted);
    if let Some(ends) = connection.proxy_header.as_ref().and_then(|header| header.ends)
        && trusted.iter().any(|network| network.contains(connection.remote.ip()))
    {
        request.reroute().remote = ends.client.into();
    }
}

/// Walks lists of addresses from their end, for as long as each hop is trusted.
pub fn follow<'a>(
    peer: Address,
    fields: impl Iterator<Item = &'a [u8]>,
    trusted: &[Network],
    recursive: bool,
) -> Option<Address> {
    let is_trusted = |hop: Address| trusted.iter().any(|network| network.contains(hop.ip()));
    if !is_trusted(peer) {
        return None;
    }
    // Going forwards, the answer is the last hop at which a walk backwards would have stopped.
    let mut found = None;
    let hops = fields.flat_map(|field| field.split(|byte| b", ".contains(byte)));
    for hop in hops.filter(|hop| !hop.is_empty()).map(parse_address) {
        if !(recursive && found.is_some() && hop.is_some_and(is_trusted)) {
            found = hop;
        }
    }
    found
}

/// An address, with or without a port.
pub fn parse_address(text: &[u8]) -> Option<Address> {
    let text = str::from_utf8(text).ok()?;
    let bare = text.strip_prefix('[').and_then(|it| it.strip_suffix(']')).unwrap_or(text);
    let without_port = bare.parse::<IpAddr>().map(|ip| Address::Ip(ip, 0));
    without_port.or_else(|_| text.parse::<SocketAddr>().map(Address::from)).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn client(field: &str, recursive: bool) -> Option<String> {
        let trusted = [Network::Cidr { address: [10, 0, 0, 0].into(), prefix: 8 }];
        let peer = Address::Ip([10, 0, 0, 1].into(), 1);
        follow(peer, [field.as_bytes()].into_iter(), &trusted, recursive).map(|it| it.to_string())
    }

    #[test]
    fn stops_at_the_first_hop_that_is_not_trusted() {
        assert_eq!(client("192.0.2.9, 192.0.2.1, 10.0.0.2", true).unwrap(), "192.0.2.1");
        assert_eq!(client("192.0.2.9, 192.0.2.1, 10.0.0.2", false).unwrap(), "10.0.0.2");
        assert_eq!(client("10.0.0.3, 10.0.0.2", true).unwrap(), "10.0.0.3");
        assert_eq!(client("[2001:db8::1]:80", true).unwrap(), "2001:db8::1");
    }

    #[test]
    fn nothing_is_believed_beyond_a_hop_that_is_no_address() {
        assert_eq!(client("192.0.2.1, unknown, 10.0.0.2", true).unwrap(), "10.0.0.2");
        assert_eq!(client("192.0.2.1, unknown", true), None);
    }
}

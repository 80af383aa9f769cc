//! Hosts and networks in arguments.

use settings::{Host, Network, Url, parse_number};
use std::net::{IpAddr, ToSocketAddrs};
use syntax::{Fault, Result, quote};

/// The addresses of a TCP host, each once.
pub(crate) fn resolve(host: Host) -> Result<Vec<IpAddr>> {
    let name = match host {
        Host::Ip(ip) => return Ok(vec![ip]),
        Host::Name(name) => name,
        Host::Unix(path) => {
            return Err(format!("the unix socket {} cannot be used", quote(path)).into());
        }
    };
    let mut addresses = Vec::new();
    for address in (name, 0).to_socket_addrs().into_iter().flatten() {
        if !addresses.contains(&address.ip()) {
            addresses.push(address.ip());
        }
    }
    if addresses.is_empty() {
        return Err(Fault::new(
            format!("host {} not found", quote(name)),
            "correct the name, or give an address",
        ));
    }
    Ok(addresses)
}

/// `all`, `unix:`, an address or a CIDR block.
pub(crate) fn network(word: &[u8]) -> Result<Network> {
    let cidr = || {
        let text = str::from_utf8(word).ok()?;
        let (address, prefix) =
            text.split_once('/').map_or((text, None), |(ip, bits)| (ip, Some(bits)));
        let address: IpAddr = address.parse().ok()?;
        let bits = if address.is_ipv4() { 32 } else { 128 };
        let prefix = prefix.map_or(Some(bits), |prefix| parse_number(prefix.as_bytes()))?;
        (prefix <= bits).then_some(Network::Cidr { address, prefix: prefix as u8 })
    };
    match word {
        b"all" => Ok(Network::All),
        b"unix:" => Ok(Network::Unix),
        _ => cidr().ok_or_else(|| {
            Fault::new(
                format!("invalid network {}", quote(word)),
                "write it as 192.0.2.1, 10.0.0.0/8 or 2001:db8::/32",
            )
        }),
    }
}

/// A network, or else the addresses of a host name.
pub(crate) fn clients(word: &[u8]) -> Result<Vec<Network>> {
    network(word).map(|network| vec![network]).or_else(|fault| {
        let is_name = |url: &Url| url.port.is_none() && word.iter().any(u8::is_ascii_alphabetic);
        let host = Url::parse_address(word).ok().filter(is_name).ok_or(fault)?.host;
        let single = |address: IpAddr| Network::Cidr {
            address,
            prefix: if address.is_ipv4() { 32 } else { 128 },
        };
        Ok(resolve(host)?.into_iter().map(single).collect())
    })
}

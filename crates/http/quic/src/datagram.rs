//! A datagram with what the kernel said of it, and the form in which workers pass it on.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV6};

use bytes::Buf;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Datagram<'a> {
    pub remote: SocketAddr,
    pub local: Option<IpAddr>,
    /// The two bits of the IP header.
    pub ecn: u8,
    pub bytes: &'a [u8],
}

/// Workers of two versions meet in an upgrade, so this form must not change.
impl<'a> Datagram<'a> {
    pub fn push(&self, out: &mut Vec<u8>) {
        push_ip(out, Some(self.remote.ip()));
        out.extend(self.remote.port().to_be_bytes());
        if let SocketAddr::V6(remote) = self.remote {
            out.extend(remote.scope_id().to_be_bytes());
        }
        push_ip(out, self.local);
        out.push(self.ecn);
        out.extend((self.bytes.len() as u16).to_be_bytes());
        out.extend_from_slice(self.bytes);
    }

    pub fn take(input: &mut &'a [u8]) -> Option<Self> {
        let remote = match (take_ip(input)??, input.try_get_u16().ok()?) {
            (IpAddr::V6(ip), port) => {
                SocketAddrV6::new(ip, port, 0, input.try_get_u32().ok()?).into()
            }
            address => address.into(),
        };
        let (local, ecn) = (take_ip(input)?, input.try_get_u8().ok()?);
        let length = usize::from(input.try_get_u16().ok()?);
        Some(Self { remote, local, ecn, bytes: input.split_off(..length)? })
    }
}

fn push_ip(out: &mut Vec<u8>, ip: Option<IpAddr>) {
    match ip {
        None => out.push(0),
        Some(IpAddr::V4(ip)) => out.extend([4].into_iter().chain(ip.octets())),
        Some(IpAddr::V6(ip)) => out.extend([6].into_iter().chain(ip.octets())),
    }
}

fn take_ip(input: &mut &[u8]) -> Option<Option<IpAddr>> {
    Some(match input.try_get_u8().ok()? {
        4 => Some(Ipv4Addr::from(input.try_get_u32().ok()?).into()),
        6 => Some(Ipv6Addr::from(input.try_get_u128().ok()?).into()),
        _ => None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn datagrams_arrive_as_they_left_or_not_at_all() {
        for (remote, local) in
            [("10.0.0.1:7", ""), ("10.0.0.1:7", "10.0.0.2"), ("[fe80::1%3]:443", "::1")]
        {
            let (remote, local) = (remote.parse().unwrap(), local.parse().ok());
            let (datagram, mut sent) =
                (Datagram { remote, local, ecn: 2, bytes: b"packet" }, Vec::new());
            datagram.push(&mut sent);
            assert_eq!(Datagram::take(&mut &sent[..]), Some(datagram));
            assert!((0..sent.len()).all(|length| Datagram::take(&mut &sent[..length]).is_none()));
        }
    }
}

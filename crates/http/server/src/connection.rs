//! What is known of a client's connection, whichever protocol it speaks.

use std::cell::Cell;
use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::time::Instant;

use settings::{EndpointId, Server, ServerId};
use tls::TlsSession;
use wire::proxy_protocol::ProxyHeader;

/// One end of a connection. It prints without its port, as `$remote_addr` does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Address {
    /// Port zero is an address that came without one.
    Ip(IpAddr, u16),
    Unix,
}

impl Address {
    #[inline]
    pub fn ip(self) -> Option<IpAddr> {
        match self {
            Self::Ip(ip, _) => Some(ip),
            Self::Unix => None,
        }
    }

    pub fn port(self) -> Option<u16> {
        match self {
            Self::Ip(_, port) if port != 0 => Some(port),
            _ => None,
        }
    }

    /// Appends what it prints as.
    pub fn push(self, out: &mut Vec<u8>) {
        let Some(IpAddr::V4(ip)) = self.ip() else {
            return out.extend_from_slice(self.to_string().as_bytes());
        };
        // Every access log line has one, and `Display` takes several times as long.
        for octet in ip.octets() {
            wire::text::push_number(out, octet.into());
            out.push(b'.');
        }
        out.pop();
    }
}

impl From<SocketAddr> for Address {
    fn from(address: SocketAddr) -> Self {
        Self::Ip(address.ip(), address.port())
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ip(ip, _) => ip.fmt(f),
            Self::Unix => f.write_str("unix:"),
        }
    }
}

pub struct Connection {
    pub endpoint_id: EndpointId,
    /// The endpoint's default server, or the one that SNI chose.
    pub server_id: ServerId,
    pub server: &'static Server,
    pub remote: Address,
    pub local: Address,
    pub serial: u64,
    pub opened: Instant,
    /// Requests so far, the current one included.
    pub requests: Cell<u64>,
    pub proxy_header: Option<Box<ProxyHeader>>,
    pub tls: Option<Box<TlsSession>>,
}

impl Connection {
    #[inline]
    pub fn scheme(&self) -> &'static str {
        if self.tls.is_some() { "https" } else { "http" }
    }
}

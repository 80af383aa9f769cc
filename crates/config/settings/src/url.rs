//! The addresses of `proxy_pass`, `fastcgi_pass`, `server` and `listen`.

use crate::{Protocol, parse_number};
use std::net::{IpAddr, Ipv6Addr};

/// The room for a path in a `sockaddr_un`.
const LONGEST_SOCKET_PATH: usize = 107;

/// `[SCHEME://]HOST[:PORT][URI]`, or `[SCHEME://]unix:PATH[:URI]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Url<'a> {
    pub tls: bool,
    pub host: Host<'a>,
    pub port: Option<u16>,
    /// From the `/` or `?` on. Empty if there is none.
    pub uri: &'a [u8],
    scheme: &'a [u8],
    /// The host and port as written.
    authority: &'a str,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Host<'a> {
    Ip(IpAddr),
    Name(&'a str),
    Unix(&'a str),
}

impl<'a> Url<'a> {
    /// HTTP has a scheme, uwsgi may have one, and FastCGI has none. Errors are in nginx's words.
    pub fn parse(text: &'a [u8], protocol: Protocol) -> Result<Self, &'static str> {
        match (protocol, split_prefix(text, "uwsgi://").or(split_prefix(text, "suwsgi://"))) {
            (Protocol::Http, _) => {}
            (Protocol::Uwsgi, Some((scheme, rest))) => {
                let tls = scheme.len() == "suwsgi://".len();
                return Ok(Self { tls, ..Self::parse_address(rest)? });
            }
            _ => return Self::parse_address(text),
        }
        let (scheme, rest) = split_prefix(text, "http://")
            .or_else(|| split_prefix(text, "https://"))
            .ok_or("invalid URL prefix")?;
        Ok(Self { tls: scheme.len() == "https://".len(), scheme, ..Self::parse_with_uri(rest)? })
    }

    /// An address with no scheme and no URI.
    pub fn parse_address(text: &'a [u8]) -> Result<Self, &'static str> {
        let url = Self::parse_with_uri(text)?;
        if url.uri.is_empty() { Ok(url) } else { Err("invalid host") }
    }

    fn parse_with_uri(text: &'a [u8]) -> Result<Self, &'static str> {
        let utf8 = |bytes| str::from_utf8(bytes).map_err(|_| "invalid host");
        if let Some((prefix, rest)) = split_prefix(text, "unix:") {
            let length = rest.iter().position(|&byte| byte == b':').unwrap_or(rest.len());
            match length {
                0 => return Err("no path in the unix domain socket"),
                1..=LONGEST_SOCKET_PATH => {}
                _ => return Err("too long path in the unix domain socket"),
            }
            let authority = utf8(&text[..prefix.len() + length])?;
            let host = Host::Unix(&authority[prefix.len()..]);
            let uri = rest.get(length + 1..).unwrap_or_default();
            return Ok(Self { tls: false, host, port: None, uri, scheme: b"", authority });
        }
        let end = text.iter().position(|byte| b"/?".contains(byte)).unwrap_or(text.len());
        let authority = utf8(&text[..end])?;
        let (host, port) = split_port(authority);
        let port =
            port.map(|port| parse_port(port.as_bytes()).ok_or("invalid port")).transpose()?;
        let host = if let Some(bracketed) = host.strip_prefix('[') {
            let ip = bracketed.strip_suffix(']').and_then(|ip| ip.parse::<Ipv6Addr>().ok());
            Host::Ip(ip.ok_or("invalid IPv6 address")?.into())
        } else if host.is_empty() {
            return Err("no host");
        } else if host.bytes().any(|byte| byte <= b' ' || byte == 0x7f) {
            return Err("invalid host");
        } else {
            host.parse().map_or(Host::Name(host), Host::Ip)
        };
        Ok(Self { tls: false, host, port, uri: &text[end..], scheme: b"", authority })
    }

    /// The host as written, or `unix:PATH`: what an [`Upstream`](crate::Upstream) is named.
    pub fn name(&self) -> &'a str {
        match self.host {
            Host::Unix(_) => self.authority,
            _ => split_port(self.authority).0,
        }
    }

    /// The port, or else the scheme's. `None` for a unix socket, and unless the protocol is HTTP.
    pub fn port_or_default(&self) -> Option<u16> {
        let has_default = !self.scheme.is_empty() && !matches!(self.host, Host::Unix(_));
        self.port.or(has_default.then_some(self.default_port()))
    }

    /// `$proxy_host`.
    pub fn proxy_host(&self) -> &'a str {
        match self.host {
            Host::Unix(_) => "localhost",
            _ if self.port == Some(self.default_port()) => self.name(),
            _ => self.authority,
        }
    }

    /// How nginx's default cache key starts.
    pub fn key_start(&self) -> Vec<u8> {
        match self.host {
            Host::Unix(path) => [self.scheme, b"unix:", path.as_bytes(), b":"].concat(),
            _ => [self.scheme, self.proxy_host().as_bytes()].concat(),
        }
    }

    fn default_port(&self) -> u16 {
        if self.tls { 443 } else { 80 }
    }
}

fn split_prefix<'a>(text: &'a [u8], prefix: &str) -> Option<(&'a [u8], &'a [u8])> {
    text.split_at_checked(prefix.len())
        .filter(|(head, _)| head.eq_ignore_ascii_case(prefix.as_bytes()))
}

fn split_port(authority: &str) -> (&str, Option<&str>) {
    let host_end = authority.rfind(']').unwrap_or(0);
    match authority[host_end..].find(':') {
        Some(colon) => (&authority[..host_end + colon], Some(&authority[host_end + colon + 1..])),
        None => (authority, None),
    }
}

pub fn parse_port(text: &[u8]) -> Option<u16> {
    u16::try_from(parse_number(text)?).ok().filter(|&port| port != 0)
}

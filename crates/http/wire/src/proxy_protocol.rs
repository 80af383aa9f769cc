//! HAProxy's PROXY protocol: the header with which a balancer says whose connection it passes on.

use std::net::{IpAddr, SocketAddr};

use crate::text::parse_number;

/// The most that a header of version 2 may take, as in nginx.
pub const LONGEST: usize = 4096;
/// The most that a line of version 1 may take, with its end.
const LONGEST_LINE: usize = 107;
const LINE_STARTS: [&[u8]; 3] = [b"PROXY TCP4 ", b"PROXY TCP6 ", b"PROXY UNKNOWN"];
const SIGNATURE: &[u8] = b"\r\n\r\n\0\r\nQUIT\n";
/// The field that describes the client's TLS, and has fields of its own.
const TLS_FIELD: u8 = 0x20;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ProxyHeader {
    /// `None` for the balancer's own connections, and for protocols other than TCP.
    pub ends: Option<Ends>,
    /// Types, lengths and values, as they came.
    fields: Vec<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ends {
    pub client: SocketAddr,
    pub server: SocketAddr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ProxyError {
    #[error("no PROXY protocol header")]
    Absent,
    #[error("a broken PROXY protocol header")]
    Broken,
    #[error("too long a PROXY protocol header")]
    TooLong,
}

impl ProxyHeader {
    /// The header at the start of `input`, and its length. `None` if all of `input` is only a part.
    pub fn parse(input: &[u8]) -> Result<Option<(Self, usize)>, ProxyError> {
        let may_begin_with = |start: &[u8]| input.iter().zip(start).all(|(a, b)| a == b);
        if may_begin_with(SIGNATURE) {
            parse_binary(input)
        } else if LINE_STARTS.into_iter().any(may_begin_with) {
            parse_line(input)
        } else {
            Err(ProxyError::Absent)
        }
    }

    pub fn field(&self, kind: u8) -> Option<&[u8]> {
        find_field(&self.fields, kind)
    }

    pub fn tls_field(&self, kind: u8) -> Option<&[u8]> {
        // A byte of flags and the verdict come first.
        find_field(self.field(TLS_FIELD)?.get(1 + 4..)?, kind)
    }

    /// Zero if the balancer found nothing wrong with the client's certificate.
    pub fn tls_verdict(&self) -> Option<u32> {
        Some(u32::from_be_bytes(*self.field(TLS_FIELD)?.get(1..)?.first_chunk()?))
    }
}

/// The line of version 1 for a connection with these ends.
pub fn line(ends: Option<Ends>) -> String {
    let Some(Ends { client, server }) = ends else { return "PROXY UNKNOWN\r\n".into() };
    // Both addresses must be of the family that the line names.
    let is_ipv4 = client.is_ipv4() && server.is_ipv4();
    let [from, to] = [client, server].map(|end| match end.ip() {
        IpAddr::V4(ip) if !is_ipv4 => ip.to_ipv6_mapped().into(),
        ip => ip,
    });
    let family = if is_ipv4 { 4 } else { 6 };
    format!("PROXY TCP{family} {from} {to} {} {}\r\n", client.port(), server.port())
}

fn parse_line(input: &[u8]) -> Result<Option<(ProxyHeader, usize)>, ProxyError> {
    let Some(end) = input.iter().take(LONGEST_LINE).position(|&byte| byte == b'\n') else {
        return if input.len() < LONGEST_LINE { Ok(None) } else { Err(ProxyError::TooLong) };
    };
    let line = input[..end].strip_suffix(b"\r").ok_or(ProxyError::Broken)?;
    let end_of = |ip: &[u8], port: &[u8]| {
        let ip = str::from_utf8(ip).ok()?.parse().ok()?;
        Some(SocketAddr::new(ip, parse_number(port)?.try_into().ok()?))
    };
    let ends = match line.split(|&byte| byte == b' ').collect::<Vec<_>>()[..] {
        [_, b"UNKNOWN", ..] => None,
        [_, b"TCP4" | b"TCP6", client, server, client_port, server_port] => Some(Ends {
            client: end_of(client, client_port).ok_or(ProxyError::Broken)?,
            server: end_of(server, server_port).ok_or(ProxyError::Broken)?,
        }),
        _ => return Err(ProxyError::Broken),
    };
    Ok(Some((ProxyHeader { ends, fields: Vec::new() }, end + 1)))
}

fn parse_binary(input: &[u8]) -> Result<Option<(ProxyHeader, usize)>, ProxyError> {
    let Some((&[.., command, family, high, low], rest)) = input.split_first_chunk::<16>() else {
        return Ok(None);
    };
    let length = usize::from(u16::from_be_bytes([high, low]));
    if command >> 4 != 2 {
        return Err(ProxyError::Broken);
    } else if 16 + length > LONGEST {
        return Err(ProxyError::TooLong);
    }
    let Some(content) = rest.get(..length) else { return Ok(None) };
    // The command PROXY, for TCP over IPv4 or IPv6.
    let header = match (command, family) {
        (0x21, 0x11) => with_addresses::<4>(content),
        (0x21, 0x21) => with_addresses::<16>(content),
        _ => Some(ProxyHeader::default()),
    };
    Ok(Some((header.ok_or(ProxyError::Broken)?, 16 + length)))
}

fn with_addresses<const WIDTH: usize>(content: &[u8]) -> Option<ProxyHeader>
where
    IpAddr: From<[u8; WIDTH]>,
{
    let (client, rest) = content.split_first_chunk::<WIDTH>()?;
    let (server, rest) = rest.split_first_chunk::<WIDTH>()?;
    let (client_port, rest) = rest.split_first_chunk()?;
    let (server_port, fields) = rest.split_first_chunk()?;
    let ends = Ends {
        client: SocketAddr::new((*client).into(), u16::from_be_bytes(*client_port)),
        server: SocketAddr::new((*server).into(), u16::from_be_bytes(*server_port)),
    };
    Some(ProxyHeader { ends: Some(ends), fields: fields.into() })
}

fn find_field(mut fields: &[u8], wanted: u8) -> Option<&[u8]> {
    loop {
        let (&[kind, high, low], rest) = fields.split_first_chunk()?;
        let (value, rest) = rest.split_at_checked(u16::from_be_bytes([high, low]).into())?;
        if kind == wanted {
            return Some(value);
        }
        fields = rest;
    }
}

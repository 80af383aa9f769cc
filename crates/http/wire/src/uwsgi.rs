//! The uwsgi protocol, from the web server's side. A connection carries one request.
//!
//! ```text
//! ──▶ modifier1  size (16 bits)  modifier2  (size name size value)…  the content
//! ◀── an HTTP/1 head, or a CGI head with no status line, then the content
//! ```

use crate::http1::response::{self, ResponseError};
use crate::{Head, fastcgi, text};

const HEADER_LEN: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("uwsgi request is too big: {0}")]
pub struct TooBig(usize);

/// A request's packet, while it is written.
pub struct Packet<'a> {
    out: &'a mut Vec<u8>,
    start: usize,
}

impl<'a> Packet<'a> {
    pub fn begin(out: &'a mut Vec<u8>, [first, second]: [u8; 2]) -> Self {
        let start = out.len();
        out.extend_from_slice(&[first, 0, 0, second]);
        Self { out, start }
    }

    pub fn push(&mut self, name: &[u8], value: &[u8]) {
        for text in [name, value] {
            // A length that does not fit makes the whole too big, which `finish` reports.
            self.out.extend_from_slice(&(text.len() as u16).to_le_bytes());
            self.out.extend_from_slice(text);
        }
    }

    pub fn finish(self, tail: &[u8]) -> Result<(), TooBig> {
        self.out.extend_from_slice(tail);
        let size = self.out.len() - self.start - HEADER_LEN;
        let size = u16::try_from(size).map_err(|_| TooBig(size))?;
        self.out[self.start + 1..][..2].copy_from_slice(&size.to_le_bytes());
        Ok(())
    }
}

/// Whether a head is in CGI's form. A damaged status line does not pass for one.
pub fn begins_with_field(head: &[u8]) -> bool {
    text::split_once(head, b':').is_some_and(|(name, _)| text::is_token(name))
}

/// Parses the head in a cache file, in either form, and says how long it is.
pub fn parse_stored(input: &[u8]) -> Result<(Head, usize), ResponseError> {
    if begins_with_field(input) {
        fastcgi::parse_head(input)?.ok_or(ResponseError::Incomplete)
    } else {
        response::parse_stored(input)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_packet_has_its_size_and_those_of_its_strings() {
        let mut out = Vec::new();
        let mut packet = Packet::begin(&mut out, [5, 7]);
        packet.push(b"AB", b"c");
        packet.finish(b"!").unwrap();
        assert_eq!(out, b"\x05\x08\0\x07\x02\0AB\x01\0c!");
    }

    #[test]
    fn a_packet_holds_65535_bytes() {
        for (length, expected) in [(65_530, Ok(())), (65_531, Err(TooBig(65_536)))] {
            let mut out = Vec::new();
            let mut packet = Packet::begin(&mut out, [0, 0]);
            packet.push(b"A", &vec![b'x'; length]);
            assert_eq!(packet.finish(b""), expected);
        }
    }

    #[test]
    fn a_stored_head_needs_a_status_line_or_a_field_first() {
        let status = |head: &str| parse_stored(head.as_bytes()).map(|(head, _)| head.status).ok();
        assert_eq!(status("HTTP/1.1 404 Not Found\r\nA: b\r\n\r\n"), Some(404));
        assert_eq!(status("Status: 404\r\nA: b\r\n\r\n"), Some(404));
        assert_eq!(status("XTTP/1.1 404 Not Found\r\nA: b\r\n\r\n"), None);
    }
}

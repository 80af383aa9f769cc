//! A strict HTTP/1 reader that shares no code with the product.

use crate::Headers;
use std::io::{self, BufRead, ErrorKind, Read};

/// Why no whole message arrived.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Failure {
    /// The connection ended before the first byte.
    Closed,
    /// The connection ended, or was reset, inside the message.
    Cut,
    TimedOut,
    Malformed(String),
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) {
            Self::TimedOut
        } else {
            Self::Cut
        }
    }
}

pub(crate) fn malformed<T>(what: &str, text: &str) -> Result<T, Failure> {
    Err(Failure::Malformed(format!("{what}: {text:?}")))
}

fn line(input: &mut impl BufRead) -> Result<String, Failure> {
    let mut bytes = Vec::new();
    input.read_until(b'\n', &mut bytes)?;
    let text = String::from_utf8_lossy(&bytes);
    match text.strip_suffix("\r\n") {
        Some(line) if !line.contains(['\r', '\0']) => Ok(line.to_owned()),
        _ if text.ends_with('\n') => malformed("a bare CR, LF or NUL", &text),
        _ => Err(Failure::Cut),
    }
}

fn fields(input: &mut impl BufRead) -> Result<Headers, Failure> {
    let mut headers = Headers::default();
    loop {
        let line = line(input)?;
        match line.split_once(':') {
            None if line.is_empty() => return Ok(headers),
            Some((name, value))
                if !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_graphic()) =>
            {
                headers.push(name, value.trim_matches([' ', '\t']));
            }
            _ => return malformed("header line", &line),
        }
    }
}

/// The three parts of the first line, and the headers.
pub(crate) fn head(input: &mut impl BufRead) -> Result<([String; 3], Headers), Failure> {
    match input.fill_buf().map_err(Failure::from) {
        Ok([]) | Err(Failure::Cut) => return Err(Failure::Closed),
        other => other?,
    };
    let first = line(input)?;
    let mut parts = first.splitn(3, ' ');
    Ok((std::array::from_fn(|_| parts.next().unwrap_or("").to_owned()), fields(input)?))
}

/// What is left of a body.
pub(crate) enum Framing {
    Length(u64),
    /// The bytes left in the current chunk; zero between chunks.
    Chunked(u64),
    UntilClose,
}

impl Framing {
    /// The framing that `headers` declare, if any.
    pub(crate) fn declared(headers: &Headers) -> Result<Option<Self>, Failure> {
        match (&headers.all("Content-Length")[..], &headers.all("Transfer-Encoding")[..]) {
            ([], []) => Ok(None),
            ([], ["chunked"]) => Ok(Some(Self::Chunked(0))),
            ([length], []) => Ok(Some(Self::Length(number(length, 10)?))),
            _ => malformed("ambiguous framing", &headers.to_string()),
        }
    }

    /// Appends up to `most` bytes, as soon as any have arrived. False at the body's proper end.
    pub(crate) fn read(
        &mut self,
        input: &mut impl BufRead,
        most: usize,
        body: &mut Vec<u8>,
        trailers: &mut Headers,
    ) -> Result<bool, Failure> {
        if let Self::Chunked(0) = self {
            *self = match number(&line(input)?, 16)? {
                0 => {
                    *trailers = fields(input)?;
                    Self::Length(0)
                }
                size => Self::Chunked(size),
            };
        }
        let left = match self {
            Self::Length(0) => return Ok(false),
            Self::Length(left) | Self::Chunked(left) => left,
            Self::UntilClose => &mut { u64::MAX },
        };
        let available = input.fill_buf()?;
        let count = (available.len().min(most) as u64).min(*left) as usize;
        body.extend_from_slice(&available[..count]);
        input.consume(count);
        *left -= count as u64;
        match self {
            Self::UntilClose => Ok(count > 0),
            _ if count == 0 => Err(Failure::Cut),
            Self::Chunked(0) => chunk_end(input).map(|()| true),
            _ => Ok(true),
        }
    }
}

fn chunk_end(input: &mut impl Read) -> Result<(), Failure> {
    let mut end = [0; 2];
    input.read_exact(&mut end)?;
    if end == *b"\r\n" { Ok(()) } else { malformed("end of chunk", &String::from_utf8_lossy(&end)) }
}

fn number(text: &str, radix: u32) -> Result<u64, Failure> {
    match u64::from_str_radix(text, radix) {
        Ok(number) if !text.starts_with('+') => Ok(number),
        _ => malformed("length", text),
    }
}

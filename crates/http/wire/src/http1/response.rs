//! Response heads, as origins send them and as cache files store them.

use std::mem::MaybeUninit;

pub use super::error::ResponseError;
use super::{Framing, fields};
use crate::{Head, Headers, Scratch, Version, status, text};

/// Room for this many fields is enough for nearly every response, and fits on the stack.
const USUAL_HEADERS: usize = 64;

/// A head and what it says about the bytes that follow it.
#[derive(Debug)]
pub struct Parsed {
    /// It has every field that was sent, those about the connection included.
    pub head: Head,
    pub framing: Framing,
    /// Whether the sender will take another request on this connection.
    pub keep_alive: bool,
    /// The bytes of input used, up to and including the blank line.
    pub len: usize,
}

/// Parses the head at the start of `input`, or returns `None` if more must come.
pub fn parse(input: &[u8]) -> Result<Option<Parsed>, ResponseError> {
    let found = match parse_into(input, &mut [MaybeUninit::uninit(); USUAL_HEADERS]) {
        Err(httparse::Error::TooManyHeaders) => {
            parse_into(input, &mut vec![MaybeUninit::uninit(); count_lines(input)])
        }
        other => other,
    };
    let found = match found {
        Err(httparse::Error::HeaderName | httparse::Error::HeaderValue) => Ok(parse_odd(input)?),
        other => other,
    };
    let (mut head, version, len) = match found {
        Ok(Some(found)) => found,
        Ok(None) => return Ok(None),
        Err(httparse::Error::Status | httparse::Error::Version) => {
            return Err(ResponseError::BadStatusLine);
        }
        Err(_) => return Err(ResponseError::BadHeader),
    };
    if head.status < 100 {
        return Err(ResponseError::BadStatusLine);
    }
    let framing = Framing::of(&head.headers, version)?;
    if let Framing::Length(length) = framing {
        head.length = Some(length);
    }
    let keep_alive = version == Version::Http11 && !head.headers.has_token("connection", "close");
    Ok(Some(Parsed { head, framing, keep_alive, len }))
}

/// Parses the head in a cache file, and says how long it is. What follows it is not looked at.
pub fn parse_stored(input: &[u8]) -> Result<(Head, usize), ResponseError> {
    let parsed = parse(input)?.ok_or(ResponseError::Incomplete)?;
    Ok((parsed.head, parsed.len))
}

/// Appends `head` in the form that [`parse_stored`] reads.
pub fn push_stored(out: &mut Vec<u8>, head: &Head) {
    out.extend_from_slice(b"HTTP/1.1 ");
    text::push_number(out, head.status.into());
    out.push(b' ');
    let standard = status::reason(head.status).as_bytes();
    out.extend_from_slice(if head.reason.is_empty() { standard } else { &head.reason });
    out.extend_from_slice(b"\r\n");
    out.extend_from_slice(head.headers.as_bytes());
    out.extend_from_slice(b"\r\n");
}

fn parse_into<'a>(
    input: &'a [u8],
    fields: &mut [MaybeUninit<httparse::Header<'a>>],
) -> Result<Option<(Head, Version, usize)>, httparse::Error> {
    let mut response = httparse::Response::new(&mut []);
    let progress = httparse::ParserConfig::default()
        .allow_multiple_spaces_in_response_status_delimiters(true)
        .parse_response_with_uninit_headers(&mut response, input, fields)?;
    let httparse::Status::Complete(len) = progress else { return Ok(None) };
    let status = response.code.unwrap_or_default();
    let head = Head {
        reason: unusual_reason(status, response.reason.unwrap_or_default().as_bytes()),
        headers: Headers::parsed(response.headers),
        ..Head::new(status)
    };
    let version = if response.version == Some(0) { Version::Http10 } else { Version::Http11 };
    Ok(Some((head, version, len)))
}

/// For a head whose status line is good and whose fields httparse has refused.
#[cold]
fn parse_odd(input: &[u8]) -> Result<Option<(Head, Version, usize)>, ResponseError> {
    let Some((_, rest)) = text::split_once(input.trim_ascii_start(), b'\n') else {
        return Ok(None);
    };
    let Some((headers, len)) = fields::parse(rest, fields::Sender::HttpOrigin)? else {
        return Ok(None);
    };
    let status_line = &input[..input.len() - rest.len()];
    let bare = parse_into(&[status_line, b"\r\n"].concat(), &mut []);
    let (head, version, _) = bare.ok().flatten().ok_or(ResponseError::BadStatusLine)?;
    Ok(Some((Head { headers, ..head }, version, status_line.len() + len)))
}

/// An upper bound on the number of fields in `input`.
fn count_lines(input: &[u8]) -> usize {
    memchr::memchr_iter(b'\n', input).count() + 1
}

/// The standard phrase is not kept, so that copying a usual head copies no phrase.
pub(crate) fn unusual_reason(status: u16, reason: &[u8]) -> Scratch {
    if reason == status::reason(status).as_bytes() { Scratch::default() } else { reason.into() }
}

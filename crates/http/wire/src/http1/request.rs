//! Request heads.

use std::mem::MaybeUninit;
use std::ops::Range;

use super::{Framing, FramingError};
use crate::{Headers, Method, Scratch, Version, text};

/// The most header fields in one request.
pub const MAX_HEADERS: usize = 1000;
/// Room for this many fields is enough for nearly every request, and fits on the stack.
const USUAL_HEADERS: usize = 64;

/// With two of these, the cache and the origin could each go by a different one.
const SINGLE_FIELDS: [&str; 9] = [
    "Host",
    "Authorization",
    "Content-Range",
    "Expect",
    "If-Match",
    "If-Modified-Since",
    "If-None-Match",
    "If-Range",
    "If-Unmodified-Since",
];

/// A request's first line and fields, as the client sent them.
#[derive(Clone, Debug)]
pub struct RequestHead {
    pub method: Method,
    pub version: Version,
    pub headers: Headers,
    line: Scratch,
    method_len: usize,
    target: Range<usize>,
}

impl RequestHead {
    pub fn new(method: &[u8], target: &[u8], version: Version, headers: Headers) -> Self {
        let mut line = Scratch::new();
        for part in [method, b" ", target, b" ", version.as_str().as_bytes()] {
            line.extend_from_slice(part);
        }
        let start = method.len() + 1;
        Self {
            method: Method::parse(method),
            version,
            headers,
            line,
            method_len: method.len(),
            target: start..start + target.len(),
        }
    }

    /// Stands in for a head that could not be parsed, so that it can be answered and logged.
    pub fn unparsed(input: &[u8]) -> Self {
        let line = input.trim_ascii_start().split(|byte| b"\r\n".contains(byte)).next();
        Self {
            method: Method::Other,
            version: Version::Http10,
            headers: Headers::new(),
            line: line.unwrap_or_default().into(),
            method_len: 0,
            target: 0..0,
        }
    }

    /// `GET /path?query HTTP/1.1`.
    pub fn line(&self) -> &[u8] {
        &self.line
    }

    #[inline]
    pub fn method_name(&self) -> &[u8] {
        &self.line[..self.method_len]
    }

    #[inline]
    pub fn target(&self) -> &[u8] {
        &self.line[self.target.clone()]
    }

    /// Checks the fields that must be unambiguous, and says where the content ends.
    pub fn framing(&self) -> Result<Framing, RequestError> {
        // One bit for each of `SINGLE_FIELDS`.
        let (mut seen, mut repeated) = (0u16, 0u16);
        for (name, _) in self.headers.iter() {
            let is_named = |single: &&str| name.eq_ignore_ascii_case(single.as_bytes());
            if let Some(index) = SINGLE_FIELDS.iter().position(is_named) {
                repeated |= seen & 1 << index;
                seen |= 1 << index;
            }
        }
        if repeated != 0 {
            return Err(RequestError::Repeated(SINGLE_FIELDS[repeated.trailing_zeros() as usize]));
        }
        if self.version == Version::Http11 && !self.headers.contains("host") {
            return Err(RequestError::NoHost);
        }
        Ok(Framing::of(&self.headers, self.version)?)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RequestError {
    #[error("an invalid request line")]
    BadLine,
    #[error("an unsupported HTTP version")]
    UnsupportedVersion,
    #[error("an invalid header line")]
    BadHeader,
    #[error("too long a request line")]
    LineTooLong,
    #[error("too long a header line")]
    HeaderTooLong,
    #[error("too large a request head")]
    HeadTooLarge,
    #[error("too many header lines")]
    TooManyHeaders,
    #[error("an HTTP/1.1 request without a \"Host\" header")]
    NoHost,
    #[error("more than one \"{0}\" header")]
    Repeated(&'static str),
    #[error("an invalid host")]
    BadHost,
    #[error(transparent)]
    Path(#[from] crate::uri::PathError),
    #[error(transparent)]
    Framing(#[from] FramingError),
    #[error(transparent)]
    Chunk(#[from] super::chunked::ChunkError),
}

/// How large a head may be.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub line: usize,
    pub head: usize,
}

/// Parses the head at the start of `input` and says how long it is, or `None` if more must come.
pub fn parse(input: &[u8], limits: Limits) -> Result<Option<(RequestHead, usize)>, RequestError> {
    let parsed = match parse_into(input, &mut [MaybeUninit::uninit(); USUAL_HEADERS]) {
        Err(RequestError::TooManyHeaders) => {
            parse_into(input, &mut vec![MaybeUninit::uninit(); MAX_HEADERS])
        }
        other => other,
    }
    .or_else(|error| parse_with_any_bytes(input, error))?;
    let used = parsed.as_ref().map_or(input.len(), |(_, len)| *len);
    if used > limits.line {
        check_limits(&input[..used], limits)?;
    }
    Ok(parsed)
}

fn parse_into<'a>(
    input: &'a [u8],
    fields: &mut [MaybeUninit<httparse::Header<'a>>],
) -> Result<Option<(RequestHead, usize)>, RequestError> {
    let mut request = httparse::Request::new(&mut []);
    let mut config = httparse::ParserConfig::default();
    config.allow_multiple_spaces_in_request_line_delimiters(true);
    let status = config.parse_request_with_uninit_headers(&mut request, input, fields);
    let len = match status {
        Ok(httparse::Status::Complete(len)) => len,
        Ok(httparse::Status::Partial) => return Ok(None),
        Err(httparse::Error::TooManyHeaders) => return Err(RequestError::TooManyHeaders),
        Err(httparse::Error::Version) if names_later_version(input) => {
            return Err(RequestError::UnsupportedVersion);
        }
        Err(httparse::Error::HeaderName | httparse::Error::HeaderValue) => {
            return Err(RequestError::BadHeader);
        }
        Err(_) => return Err(RequestError::BadLine),
    };
    let (Some(method), Some(target)) = (request.method, request.path) else {
        return Err(RequestError::BadLine);
    };
    let version = if request.version == Some(0) { Version::Http10 } else { Version::Http11 };
    let headers = Headers::parsed(request.headers);
    Ok(Some((RequestHead::new(method.as_bytes(), target.as_bytes(), version, headers), len)))
}

/// httparse wants a target to be UTF-8, but clients send what was typed, in any encoding.
#[cold]
fn parse_with_any_bytes(
    input: &[u8],
    error: RequestError,
) -> Result<Option<(RequestHead, usize)>, RequestError> {
    let words = input.trim_ascii_start().split(|&byte| byte == b' ');
    let target = words.filter(|word| !word.is_empty()).nth(1).unwrap_or_default();
    if error != RequestError::BadLine || target.is_ascii() {
        return Err(error);
    }
    let mut masked = input.to_vec();
    let start = target.as_ptr().addr() - input.as_ptr().addr();
    masked[start..][..target.len()]
        .iter_mut()
        .filter(|it| !it.is_ascii())
        .for_each(|it| *it = b'_');
    let parsed = parse_into(&masked, &mut vec![MaybeUninit::uninit(); MAX_HEADERS])?;
    Ok(parsed.map(|(mut head, len)| {
        let headers = std::mem::take(&mut head.headers);
        (RequestHead::new(head.method_name(), target, head.version, headers), len)
    }))
}

fn names_later_version(input: &[u8]) -> bool {
    let line = input.trim_ascii_start().split(|&byte| byte == b'\n').next().unwrap_or_default();
    let version = line.trim_ascii_end().rsplit(|&byte| byte == b' ').next().unwrap_or_default();
    matches!(version.strip_prefix(b"HTTP/"), Some([b'2'..=b'9', ..]))
}

fn check_limits(head: &[u8], limits: Limits) -> Result<(), RequestError> {
    let mut lines = head.trim_ascii_start().split(|&byte| byte == b'\n');
    if lines.next().is_some_and(|line| line.len() >= limits.line) {
        Err(RequestError::LineTooLong)
    } else if lines.any(|line| line.len() >= limits.line) {
        Err(RequestError::HeaderTooLong)
    } else if head.len() > limits.head {
        Err(RequestError::HeadTooLarge)
    } else {
        Ok(())
    }
}

/// A request target, taken apart. Nothing in it is decoded.
#[derive(Debug, PartialEq, Eq)]
pub struct Target<'a> {
    /// Present in the absolute form, `http://authority/path`.
    pub authority: Option<&'a [u8]>,
    /// All that follows the authority.
    pub rest: &'a [u8],
    pub path: &'a [u8],
    pub query: Option<&'a [u8]>,
}

impl<'a> Target<'a> {
    pub fn parse(target: &'a [u8]) -> Result<Self, RequestError> {
        let (authority, rest) = if target.starts_with(b"/") {
            (None, target)
        } else {
            let (scheme, after) = text::split_once(target, b':').ok_or(RequestError::BadLine)?;
            let after = after.strip_prefix(b"//").ok_or(RequestError::BadLine)?;
            let in_scheme = |byte: &u8| byte.is_ascii_alphanumeric() || b"+-.".contains(byte);
            if !scheme.first().is_some_and(u8::is_ascii_alphabetic) || !scheme.iter().all(in_scheme)
            {
                return Err(RequestError::BadLine);
            }
            let (authority, rest) =
                after.split_at(memchr::memchr2(b'/', b'?', after).unwrap_or(after.len()));
            (Some(authority), rest)
        };
        let (path, query) = match memchr::memchr2(b'?', b'#', rest) {
            None => (rest, None),
            Some(at) if rest[at] == b'#' => (&rest[..at], None),
            Some(at) => (&rest[..at], rest[at + 1..].split(|&byte| byte == b'#').next()),
        };
        Ok(Self { authority, rest, path: if path.is_empty() { b"/" } else { path }, query })
    }
}

/// The host in `authority`, without its port or a final dot.
pub fn host_of(authority: &[u8]) -> Result<&[u8], RequestError> {
    let (host, port) = if authority.starts_with(b"[") {
        let end = memchr::memchr(b']', authority).ok_or(RequestError::BadHost)?;
        let in_address = |byte: &u8| *byte == b':' || in_name(*byte);
        if !authority[1..end].iter().all(in_address) {
            return Err(RequestError::BadHost);
        }
        authority.split_at(end + 1)
    } else {
        authority.split_at(authority.iter().take_while(|&&byte| in_name(byte)).count())
    };
    let port_is_valid = match port {
        [] | [b':'] => true,
        [b':', digits @ ..] => text::parse_number(digits).is_some_and(|port| port <= 65_535),
        _ => false,
    };
    let has_empty_label = host.array_windows().any(|pair| pair == b"..");
    let host = host.strip_suffix(b".").unwrap_or(host);
    if host.is_empty() || has_empty_label || !port_is_valid {
        return Err(RequestError::BadHost);
    }
    Ok(host)
}

/// RFC 3986's `reg-name`.
fn in_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric()
        || matches!(
            byte,
            b'-' | b'.' | b'_' | b'~' | b'%' | b'!' | b'$' | b'&'..=b',' | b';' | b'='
        )
}

//! From a request's fields to its head as HTTP/1 would have it (RFC 9113, 8.2 and 8.3).

use std::ops::Range;

use crate::http1::request::{RequestError, RequestHead};
use crate::{Headers, Scratch, Version};

/// Fields about an HTTP/1 connection, which HTTP/2 forbids. A request may have `te: trailers`.
pub const CONNECTION_FIELDS: [&[u8]; 6] =
    [b"connection", b"keep-alive", b"proxy-connection", b"te", b"transfer-encoding", b"upgrade"];

/// The head that opens a stream. `:authority` has become `Host`, and cookies share one field.
#[derive(Debug)]
pub struct Incoming {
    pub stream: u32,
    /// It holds nothing that HTTP/1 could not carry, even if the request is malformed.
    pub head: RequestHead,
    pub flaw: Option<RequestError>,
    /// The size of the compressed block.
    pub length: usize,
}

#[derive(Default)]
pub(crate) struct Builder {
    /// What is left for names and values.
    room: usize,
    /// The values of the pseudo-fields, which the ranges point into.
    text: Scratch,
    method: Option<Range<usize>>,
    scheme: Option<Range<usize>>,
    authority: Option<Range<usize>>,
    path: Option<Range<usize>>,
    is_past_pseudo_fields: bool,
    has_host_field: bool,
    headers: Headers,
    cookies: Option<Scratch>,
    flaw: Option<RequestError>,
}

impl Builder {
    pub fn new(room: usize) -> Self {
        Self { room, text: Scratch::new(), ..Self::default() }
    }

    pub fn add(&mut self, name: &[u8], value: &[u8]) {
        let added = match self.room.checked_sub(name.len() + value.len()) {
            Some(room) => {
                self.room = room;
                match name.strip_prefix(b":") {
                    Some(name) => self.pseudo_field(name, value),
                    None => self.field(name, value),
                }
            }
            None => Err(RequestError::HeadTooLarge),
        };
        self.flaw = self.flaw.or(added.err());
    }

    fn pseudo_field(&mut self, name: &[u8], value: &[u8]) -> Result<(), RequestError> {
        let slot = match name {
            b"method" => &mut self.method,
            b"scheme" => &mut self.scheme,
            b"authority" => &mut self.authority,
            b"path" => &mut self.path,
            _ => return Err(RequestError::BadHeader),
        };
        let is_visible = value.iter().all(|&byte| byte > b' ' && byte != 0x7f);
        if slot.is_some() || self.is_past_pseudo_fields || !is_visible {
            return Err(RequestError::BadLine);
        }
        *slot = Some(self.text.len()..self.text.len() + value.len());
        self.text.extend_from_slice(value);
        if name == b"authority" {
            self.headers.push("host", value);
        }
        Ok(())
    }

    fn field(&mut self, name: &[u8], value: &[u8]) -> Result<(), RequestError> {
        self.is_past_pseudo_fields = true;
        let in_name = |byte: &u8| matches!(byte, b'!'..=b'9' | b';'..=b'@' | b'['..=b'~');
        if name.is_empty()
            || !name.iter().all(in_name)
            || memchr::memchr3(0, b'\r', b'\n', value).is_some()
        {
            return Err(RequestError::BadHeader);
        }
        let value = value.trim_ascii();
        match name {
            b"cookie" => match &mut self.cookies {
                Some(cookies) => cookies.extend(b"; ".iter().chain(value)),
                none => *none = Some(value.into()),
            },
            // One that contradicts `:authority` stays, to be refused as a second one.
            b"host" if self.authority.is_some() && !self.has_host_field => {
                self.has_host_field = true;
                if !self.value(&self.authority).is_some_and(|it| it.eq_ignore_ascii_case(value)) {
                    self.headers.push(name, value);
                }
            }
            b"te" if value.eq_ignore_ascii_case(b"trailers") => self.headers.push(name, value),
            _ if CONNECTION_FIELDS.contains(&name) => return Err(RequestError::BadHeader),
            _ => self.headers.push(name, value),
        }
        Ok(())
    }

    pub fn finish(mut self, version: Version, stream: u32, length: usize) -> Incoming {
        if let Some(cookies) = &self.cookies {
            self.headers.push("cookie", cookies.as_slice());
        }
        let headers = std::mem::take(&mut self.headers);
        let Some((method, target)) = self.line() else {
            let mut head = RequestHead::unparsed(b"");
            (head.version, head.headers) = (version, headers);
            let flaw = self.flaw.or(Some(RequestError::BadLine));
            return Incoming { stream, head, flaw, length };
        };
        let head = RequestHead::new(method, target, version, headers);
        Incoming { stream, head, flaw: self.flaw, length }
    }

    /// The method and the target, if the pseudo-fields make a request.
    fn line(&self) -> Option<(&[u8], &[u8])> {
        let method = self.value(&self.method).filter(|it| is_word(it, b"!#$%&'*+-.^_`|~"))?;
        let target = match (method, self.value(&self.scheme), self.value(&self.path)) {
            (b"CONNECT", None, None) => self.value(&self.authority)?,
            (_, Some(scheme), Some(path @ ([b'/', ..] | b"*")))
                if is_word(scheme, b"+-.") && scheme[0].is_ascii_alphabetic() =>
            {
                path
            }
            _ => return None,
        };
        Some((method, target))
    }

    fn value(&self, range: &Option<Range<usize>>) -> Option<&[u8]> {
        range.clone().map(|range| &self.text[range])
    }
}

fn is_word(text: &[u8], punctuation: &[u8]) -> bool {
    !text.is_empty()
        && text.iter().all(|byte| byte.is_ascii_alphanumeric() || punctuation.contains(byte))
}

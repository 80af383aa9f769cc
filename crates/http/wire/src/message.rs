//! The parts of a message that do not depend on the protocol's version.

use crate::{Body, Headers, Scratch};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Version {
    Http10,
    Http11,
    Http2,
    Http3,
}

impl Version {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Http10 => "HTTP/1.0",
            Self::Http11 => "HTTP/1.1",
            Self::Http2 => "HTTP/2.0",
            Self::Http3 => "HTTP/3.0",
        }
    }
}

/// The methods that change what a proxy does. The request keeps the name of any other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Get,
    Head,
    Post,
    Put,
    Delete,
    Patch,
    Lock,
    Options,
    Trace,
    Connect,
    Other,
}

impl Method {
    #[inline]
    pub fn parse(name: &[u8]) -> Self {
        match name {
            b"GET" => Self::Get,
            b"HEAD" => Self::Head,
            b"POST" => Self::Post,
            b"PUT" => Self::Put,
            b"DELETE" => Self::Delete,
            b"PATCH" => Self::Patch,
            b"LOCK" => Self::Lock,
            b"OPTIONS" => Self::Options,
            b"TRACE" => Self::Trace,
            b"CONNECT" => Self::Connect,
            _ => Self::Other,
        }
    }

    /// Whether the method is known to change nothing at the origin (RFC 9110, 9.2.1).
    pub fn is_safe(self) -> bool {
        matches!(self, Self::Get | Self::Head | Self::Options | Self::Trace)
    }
}

/// A response's status and fields.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Head {
    pub status: u16,
    /// The reason phrase, where it is not to be the standard one for `status`.
    pub reason: Scratch,
    /// The length of the content, if known; for HEAD, the length that GET would have.
    ///
    /// Towards a client, this alone decides the framing: `headers` must hold no `Content-Length`,
    /// `Transfer-Encoding` or `Connection`.
    pub length: Option<u64>,
    pub headers: Headers,
}

impl Head {
    #[inline]
    pub fn new(status: u16) -> Self {
        Self { status, ..Self::default() }
    }

    /// Changes the status and forgets the reason phrase that went with the old one.
    pub fn set_status(&mut self, status: u16) {
        self.status = status;
        self.reason.clear();
    }

    /// Whether the status allows content.
    #[inline]
    pub fn allows_body(&self) -> bool {
        self.status >= 200 && self.status != 204 && self.status != 304
    }
}

#[derive(Debug)]
pub struct Response {
    pub head: Head,
    pub body: Body,
}

impl Response {
    /// A response with no fields yet, whose length is the body's if that is known.
    pub fn new(status: u16, body: Body) -> Self {
        Self { head: Head { length: body.known_len(), ..Head::new(status) }, body }
    }

    pub fn with_header(mut self, name: &str, value: impl AsRef<[u8]>) -> Self {
        self.head.headers.push(name, value);
        self
    }
}

use std::fmt;

use base64::prelude::{BASE64_STANDARD, Engine};

/// Header fields in the order they were sent. Names match in any letter case.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Headers(pub Vec<(String, String)>);

impl Headers {
    pub fn get(&self, name: &str) -> Option<&str> {
        self.all(name).first().copied()
    }

    pub fn all(&self, name: &str) -> Vec<&str> {
        self.0
            .iter()
            .filter(|(other, _)| other.eq_ignore_ascii_case(name))
            .map(|(_, value)| value.as_str())
            .collect()
    }

    pub(crate) fn push(&mut self, name: &str, value: impl ToString) {
        self.0.push((name.to_owned(), value.to_string()));
    }

    pub(crate) fn push_unless_present(&mut self, name: &str, value: impl ToString) {
        if self.get(name).is_none() {
            self.push(name, value);
        }
    }

    pub(crate) fn has_token(&self, name: &str, token: &str) -> bool {
        self.all(name)
            .iter()
            .flat_map(|value| value.split(','))
            .any(|item| item.trim().eq_ignore_ascii_case(token))
    }
}

/// The fields as on the wire, with the blank line that ends them.
impl fmt::Display for Headers {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|(name, value)| write!(out, "{name}: {value}\r\n"))?;
        out.write_str("\r\n")
    }
}

/// A request that a client will send, or that the origin received.
#[derive(Clone, Debug, Default)]
pub struct Request {
    pub method: String,
    /// The path with its query.
    pub target: String,
    /// As in `HTTP/1.1`.
    pub version: String,
    pub headers: Headers,
    /// Without chunk framing.
    pub body: Vec<u8>,
    /// At the origin: 1 for its first request, 2 for its second, and so on.
    pub number: usize,
    /// At the origin: which of its connections this came on, from 1.
    pub connection: usize,
}

impl Request {
    pub fn new(method: &str, target: &str) -> Self {
        Self {
            method: method.into(),
            target: target.into(),
            version: "HTTP/1.1".into(),
            ..Self::default()
        }
    }

    pub fn get(target: &str) -> Self {
        Self::new("GET", target)
    }

    /// Adds a header. `Host: localhost` is sent unless another is given.
    pub fn with(mut self, name: &str, value: impl ToString) -> Self {
        self.headers.push(name, value);
        self
    }

    /// Adds the `Authorization` of Basic authentication.
    pub fn with_password(self, user: &str, password: &str) -> Self {
        let encoded = BASE64_STANDARD.encode(format!("{user}:{password}"));
        self.with("Authorization", format!("Basic {encoded}"))
    }

    /// Sets the body, which is sent with its `Content-Length`.
    pub fn with_body(mut self, body: impl Into<Vec<u8>>) -> Self {
        self.body = body.into();
        self.headers.push("Content-Length", self.body.len());
        self
    }

    pub fn http10(mut self) -> Self {
        self.version = "HTTP/1.0".into();
        self
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)
    }

    /// The target without its query.
    pub fn path(&self) -> &str {
        self.target.split_once('?').map_or(&self.target, |(path, _)| path)
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let Self { method, target, version, headers, body, .. } = self;
        let host = if headers.get("Host").is_none() { "Host: localhost\r\n" } else { "" };
        [format!("{method} {target} {version}\r\n{host}{headers}").as_bytes(), body].concat()
    }
}

/// A response as a client received it.
#[derive(Clone, Default)]
pub struct Response {
    pub version: String,
    pub status: u16,
    pub reason: String,
    pub headers: Headers,
    /// Without chunk framing.
    pub body: Vec<u8>,
    pub trailers: Headers,
    /// The statuses of the 1xx responses that came first.
    pub interim: Vec<u16>,
}

impl Response {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)
    }

    #[track_caller]
    pub fn text(&self) -> &str {
        std::str::from_utf8(&self.body).expect("a body in UTF-8")
    }

    /// `X-Cache-Status`, in which [`Setup::caching`](crate::Setup::caching) puts `$upstream_cache_status`.
    pub fn cache_status(&self) -> &str {
        self.header("X-Cache-Status").unwrap_or("")
    }
}

impl fmt::Debug for Response {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { version, status, reason, headers, body, .. } = self;
        let start = body[..body.len().min(200)].escape_ascii();
        write!(out, "{version} {status} {reason}\n{headers}{start} ({} bytes)", body.len())
    }
}

//! A request as the client sent it, whichever protocol brought it.

use std::rc::Rc;
use std::time::Instant;

use settings::HeadSettings;
use wire::Version;
use wire::http1::request::{RequestError, RequestHead, Target};
use wire::http1::{Framing, FramingError};
use wire::http2::Incoming;
use wire::text::parse_number;

use crate::connection::Connection;

#[derive(Clone)]
pub struct Received {
    pub connection: Rc<Connection>,
    pub head: RequestHead,
    /// What follows the head, or why the request has to be refused.
    pub body: Result<Announced, Flaw>,
    /// The size of the head on the wire.
    pub head_length: usize,
    pub started: Instant,
    /// It had arrived before the last one was answered.
    pub pipelined: bool,
}

/// What a head says of its body.
#[derive(Clone, Copy, Debug)]
pub enum Announced {
    Nothing,
    Length(u64),
    UnknownLength,
}

#[derive(Clone, Copy, Debug)]
pub enum Flaw {
    /// Nothing in the head can be relied on.
    Head(RequestError),
    /// The target can be read, so the request is refused by the virtual server that it names.
    Fields(RequestError),
}

impl Received {
    /// Stands for a connection that carries no HTTP, so that variables and logs work for it too.
    pub fn without_head(connection: Connection) -> Self {
        Self {
            started: connection.opened,
            connection: Rc::new(connection),
            head: RequestHead::unparsed(b""),
            body: Ok(Announced::Nothing),
            head_length: 0,
            pipelined: false,
        }
    }

    /// A request of HTTP/2 or HTTP/3. It has a body unless its stream ended with its head.
    pub(crate) fn on_stream(
        connection: Rc<Connection>,
        incoming: Incoming,
        has_body: bool,
    ) -> Self {
        let Incoming { mut head, length: head_length, flaw, .. } = incoming;
        let screened = screen(&mut head, &connection.server.head);
        let body = flaw.map(Flaw::Head).map_or(screened, Err).and_then(|()| {
            match (head.framing().map_err(Flaw::Fields)?, has_body) {
                (Framing::Length(1..), false) => Err(Flaw::Fields(FramingError::BadLength.into())),
                (Framing::Length(length), _) => Ok(Announced::Length(length)),
                (_, true) => Ok(Announced::UnknownLength),
                (_, false) => Ok(Announced::Nothing),
            }
        });
        Self { connection, head, body, head_length, started: Instant::now(), pipelined: false }
    }

    /// The path and query.
    #[inline]
    pub fn request_uri(&self) -> &[u8] {
        match self.head.target() {
            target @ [b'/', ..] => target,
            target => Target::parse(target).map_or(b"", |target| target.rest),
        }
    }

    /// The port in the request line, or else in `Host`.
    pub fn port(&self) -> Option<&[u8]> {
        let authority = Target::parse(self.head.target()).ok()?.authority;
        Self::port_of(authority.or(self.head.headers.get("host"))?)
    }

    /// The digits after the last colon of `host:port`.
    pub fn port_of(authority: &[u8]) -> Option<&[u8]> {
        let port = &authority[authority.iter().rposition(|&byte| byte == b':')? + 1..];
        parse_number(port).map(|_| port)
    }

    /// Whether the client waits to be asked for its body.
    pub fn expects_continue(&self) -> bool {
        self.head.version > Version::Http10 && self.head.headers.has_token("expect", "100-continue")
    }
}

/// Counts the fields, and drops those with invalid names: `X_Forwarded_For` and `X-Forwarded-For`
/// are the same to CGI, so a client could pass one off as the other.
///
/// As in nginx, `settings` are the connection's: the head is read before its host is known.
#[inline]
pub(crate) fn screen(head: &mut RequestHead, settings: &HeadSettings) -> Result<(), Flaw> {
    // After HTTP/1 the host is not a header.
    let uncounted = usize::from(head.version > Version::Http11);
    if head.headers.len() > settings.max_headers + uncounted {
        return Err(Flaw::Head(RequestError::TooManyHeaders));
    }
    let allowed = |&byte: &u8| {
        byte.is_ascii_alphanumeric()
            || byte == b'-'
            || (byte == b'_' && settings.underscores_in_headers)
    };
    if settings.ignore_invalid_headers {
        head.headers.retain(|name, _| name.iter().all(allowed));
    }
    Ok(())
}

//! From a parsed head to a virtual server and a path.

use settings::{HeadSettings, ServerId};
use wire::http1::request::{RequestError, Target, host_of};
use wire::{Method, Version, text, uri};

use super::Request;

impl Request {
    /// Sets the host, server, path and arguments. The error is the status to answer with.
    #[inline]
    pub fn resolve_target(&mut self) -> Result<(), u16> {
        if self.method == Method::Connect {
            let target = self.head.target();
            let is_authority = host_of(target).is_ok() && port_of(target).is_some();
            return Err(if is_authority { 405 } else { self.refuse(RequestError::BadLine) });
        }
        // As in nginx, these are the default server's: the head is read before the host is known.
        let settings = &self.server.head;
        self.split_target(settings).map_err(|error| self.refuse(error))?;
        self.drop_invalid_headers(settings);
        self.choose_server()?;
        if self.method == Method::Trace { Err(405) } else { Ok(()) }
    }

    /// Logs what is wrong with the head, and returns the status for it.
    #[cold]
    pub fn refuse(&self, error: RequestError) -> u16 {
        tracing::info!("client sent {error}{}", self.context());
        match error {
            RequestError::LineTooLong => 414,
            RequestError::HeaderTooLong
            | RequestError::HeadTooLarge
            | RequestError::TooManyHeaders => 494,
            RequestError::UnsupportedVersion => 505,
            RequestError::Framing(wire::http1::FramingError::UnknownEncoding) => 501,
            _ => 400,
        }
    }

    /// The path and query as the client sent them.
    #[inline]
    pub fn request_uri(&self) -> &[u8] {
        match self.head.target() {
            target @ [b'/', ..] => target,
            target => Target::parse(target).map_or(b"", |target| target.rest),
        }
    }

    /// The port in the request line, or else in `Host`.
    pub fn request_port(&self) -> Option<&[u8]> {
        let authority = Target::parse(self.head.target()).ok()?.authority;
        port_of(authority.or(self.head.headers.get("host"))?)
    }

    fn split_target(&mut self, settings: &HeadSettings) -> Result<(), RequestError> {
        // In HTTP/2 the host is not a header.
        let uncounted = usize::from(self.head.version == Version::Http2);
        if self.head.headers.len() > settings.max_headers + uncounted {
            return Err(RequestError::TooManyHeaders);
        }
        let target = Target::parse(self.head.target())?;
        uri::normalize(&mut self.uri, target.path, settings.merge_slashes)
            .inspect_err(|_| self.uri.clear())?;
        self.args = target.query.unwrap_or_default().into();
        self.target_unchanged = target.rest.starts_with(b"/");
        let from_field = self.head.headers.get("host").map(host_of).transpose()?;
        let host = target.authority.map(host_of).transpose()?.or(from_field);
        self.host = host.unwrap_or_default().into();
        self.host.make_ascii_lowercase();
        Ok(())
    }

    /// `X_Forwarded_For` and `X-Forwarded-For` are the same to CGI, so a client could pass one off
    /// as the other.
    fn drop_invalid_headers(&mut self, settings: &HeadSettings) {
        let allowed = |&byte: &u8| {
            byte.is_ascii_alphanumeric()
                || byte == b'-'
                || (byte == b'_' && settings.underscores_in_headers)
        };
        if settings.ignore_invalid_headers {
            self.head.headers.retain(|name, _| name.iter().all(allowed));
        }
    }

    fn choose_server(&mut self) -> Result<(), u16> {
        let endpoint = self.connection.endpoint_id;
        let found = self.worker.router.server(endpoint, &self.host, &mut self.values.matcher());
        let found = found.map_err(|error| self.fail_match(error))?;
        self.enter_server(found.unwrap_or(self.config()[endpoint].default_server));
        Ok(())
    }

    fn enter_server(&mut self, id: ServerId) {
        self.server_id = id;
        self.server = &self.config()[id];
        self.enter(self.server.location);
    }
}

fn port_of(authority: &[u8]) -> Option<&[u8]> {
    let port = &authority[memchr::memrchr(b':', authority)? + 1..];
    text::parse_number(port).map(|_| port)
}

//! What handlers say about a response beside its head and body, and what became of it.

use std::io::Write;

use tokio::task::JoinHandle;
use wire::{Head, Headers, Scratch};

use super::Request;
use crate::action::Action;

/// How the response is to be treated. An internal redirect keeps only what [`Answer::restart`] does.
#[derive(Debug, Default)]
pub struct Answer {
    /// Fields that outlive internal redirects. The final response gets those that it lacks.
    pub carried: Headers,
    /// The status that `error_page` puts on whatever its target answers.
    pub status: Option<u16>,
    /// `X-Accel-Limit-Rate`, or `set $limit_rate`.
    pub limit_rate: Option<u64>,
    /// `X-Accel-Charset`.
    pub charset: Scratch,

    /// The response came from an origin, directly or through the cache.
    pub from_origin: bool,
    /// It came through the cache, so `If-Modified-Since` is compared as `before`.
    pub from_cache: bool,
    /// The request's `If-*` fields are still to be evaluated.
    pub conditional: bool,
    /// The request's `Range` is still to be applied.
    pub ranges: bool,
    /// Where in the whole content the body begins, for a sliced response.
    pub offset: u64,
    /// Give up as soon as the client closes its side, even while there is nothing to send.
    pub ends_with_client: bool,
    /// Work that an HTTP/1 connection which is about to close waits for, once all is sent.
    pub close_after: Option<JoinHandle<()>>,
    /// The connection cannot serve another request.
    pub closes: bool,
    /// What `gzip` made of the body.
    pub gzip: Option<filters::gzip::Ratio>,
}

impl Answer {
    /// Forgets what the last handler said about a response that will not be sent.
    pub fn restart(&mut self) {
        self.from_origin = false;
        self.from_cache = false;
        self.conditional = false;
        self.ranges = false;
        self.offset = 0;
        self.ends_with_client = false;
    }
}

/// What the client was sent, for variables and logs.
#[derive(Debug, Default)]
pub struct Sent {
    /// Its status is zero until there is a response.
    pub head: Head,
    pub trailers: Headers,
    pub head_bytes: u64,
    pub body_bytes: u64,
    pub chunked: bool,
    pub keep_alive: bool,
    pub complete: bool,
}

impl Request {
    /// Sends the client to `location`, through `error_page`.
    pub fn redirect_client(&mut self, status: u16, location: &[u8]) -> Action {
        let mut absolute = Scratch::new();
        self.absolute_location(location, &mut absolute);
        self.answer.carried.set("Location", absolute.as_slice());
        Action::Status(status)
    }

    /// Appends `location`. A path gets scheme, host and port first, as `absolute_redirect` says.
    pub fn absolute_location(&self, location: &[u8], out: &mut Vec<u8>) {
        let settings = &self.location.redirects;
        if settings.absolute && location.starts_with(b"/") {
            out.extend_from_slice(self.connection.scheme().as_bytes());
            out.extend_from_slice(b"://");
            let local = self.connection.local;
            if settings.server_name {
                out.extend_from_slice(self.server.name.as_bytes());
            } else if !self.host.is_empty() {
                out.extend_from_slice(&self.host);
            } else if local.ip().is_some_and(|ip| ip.is_ipv6()) {
                let _ = write!(out, "[{local}]");
            } else {
                let _ = write!(out, "{local}");
            }
            let usual = if self.connection.tls.is_some() { 443 } else { 80 };
            if let Some(port) = local.port().filter(|&port| settings.port && port != usual) {
                let _ = write!(out, ":{port}");
            }
        }
        out.extend_from_slice(location);
    }
}

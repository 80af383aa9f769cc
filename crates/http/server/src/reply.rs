//! What a service wants sent, and what became of it.

use settings::ClientSettings;
use wire::date::{self, PerSecond};
use wire::{Body, Head, Headers};

use crate::transport::Pacer;

pub struct Reply<Tunnel> {
    pub head: Head,
    pub payload: Payload<Tunnel>,
    pub delivery: Delivery,
}

pub enum Payload<Tunnel> {
    Body(Body),
    /// After the head, bytes pass both ways.
    Tunnel(Tunnel),
    /// Nothing is sent, not even the head, whose status is only for the log.
    Close,
}

/// How a reply is to be sent.
pub struct Delivery {
    pub settings: &'static ClientSettings,
    /// The value of a `Server` field to add.
    pub server: Option<&'static str>,
    pub adds_date: bool,
    pub has_trailers: bool,
    /// Files may be sent without being read.
    pub sendfile: bool,
    pub pacer: Option<Pacer>,
    /// Give up as soon as the client closes its side, even while there is nothing to send.
    pub ends_with_client: bool,
    /// The connection must not serve another request.
    pub closes: bool,
    /// Nobody has begun to read the request's body, and the client is sure to send it.
    pub can_skip_body: bool,
}

impl Delivery {
    /// Completes a head for HTTP/2 or HTTP/3.
    pub(crate) fn add_own_fields(&self, head: &mut Head) {
        if let Some(server) = self.server {
            head.headers.push("server", server);
        }
        if self.adds_date {
            head.headers.push_with("date", push_date);
        }
        if let Some(length) = head.length {
            head.headers.push_number("content-length", length);
        }
    }
}

/// What the client was sent.
#[derive(Clone, Debug, Default)]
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

impl Sent {
    /// Nothing yet, of a response with this head.
    #[inline]
    pub fn new(head: Head) -> Self {
        Self { head, ..Self::default() }
    }

    /// The value of HTTP/1's `Connection`.
    #[inline]
    pub fn connection_token(&self) -> &'static str {
        match (self.head.status, self.keep_alive) {
            (101, _) => "upgrade",
            (_, true) => "keep-alive",
            (_, false) => "close",
        }
    }
}

/// Appends the value of `Date`.
#[inline]
pub(crate) fn push_date(out: &mut Vec<u8>) {
    thread_local!(static DATE: PerSecond = const { PerSecond::new(date::push) });
    DATE.with(|date| date.push(out));
}

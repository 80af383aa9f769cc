//! What a step of the request path asks for next.

use wire::{Head, Response, Scratch};

pub enum Action {
    /// Send this through the filters to the client.
    Respond(Response),
    /// Answer with this status: its `error_page`, or else the built-in page.
    Status(u16),
    /// Start again with this decoded path and this query string. With `as_get`, any method but
    /// HEAD becomes GET.
    Redirect { uri: Scratch, args: Scratch, as_get: bool },
    /// Go on in the location with this name, which includes the `@`.
    Named(Scratch),
    /// Send this head, then pass bytes both ways.
    Tunnel(Head, Box<upstream::Tunnel>),
    /// Close the connection without an answer, and log this status.
    Close(u16),
}

impl Action {
    /// An internal redirect to `/path?query` or `@name`.
    pub fn redirect(target: &[u8]) -> Self {
        if target.starts_with(b"@") {
            return Self::Named(target.into());
        }
        let (uri, args) = wire::text::split_once(target, b'?').unwrap_or((target, b""));
        Self::Redirect { uri: uri.into(), args: args.into(), as_get: false }
    }
}

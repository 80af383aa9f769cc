//! The URL that a request is passed to.

use settings::{FixedTarget, Pass, Protocol, Target, Url};
use wire::uri::{self, Escape};
use wire::{Scratch, text};

use crate::request::Request;

/// A pass's target with its variables filled in.
#[derive(Clone, Copy)]
pub(super) enum Destination<'a> {
    Fixed(&'a FixedTarget),
    Dynamic(Url<'a>),
}

impl<'a> Destination<'a> {
    /// `text` is room for the URL. The error says what is wrong with it.
    #[inline]
    pub fn of(
        request: &Request,
        pass: &'a Pass,
        text: &'a mut Scratch,
    ) -> Result<Self, &'static str> {
        match &pass.target {
            Target::Fixed(fixed) => Ok(Self::Fixed(fixed)),
            Target::Dynamic(template) => {
                *text = request.rendered(template);
                Url::parse(text, pass.protocol).map(Self::Dynamic)
            }
        }
    }

    /// `$proxy_host`.
    pub fn host(self) -> &'a str {
        match self {
            Self::Fixed(fixed) => &fixed.host,
            Self::Dynamic(url) => url.proxy_host(),
        }
    }

    pub fn port(self) -> Option<u16> {
        match self {
            Self::Fixed(fixed) => fixed.port,
            Self::Dynamic(url) => url.port_or_default(),
        }
    }

    pub fn uses_tls(self) -> bool {
        match self {
            Self::Fixed(fixed) => fixed.tls,
            Self::Dynamic(url) => url.tls,
        }
    }

    /// Appends the path and query that the origin is asked for.
    #[inline]
    pub fn push_uri(self, request: &Request, out: &mut Vec<u8>) {
        match self {
            Self::Dynamic(url) if !url.uri.is_empty() => {
                if !url.uri.starts_with(b"/") {
                    out.push(b'/');
                }
                push_on_one_line(out, url.uri);
            }
            Self::Fixed(FixedTarget { uri: Some(prefix), location_length, .. })
                if request.location_matches_uri =>
            {
                push_on_one_line(out, prefix);
                push_rebuilt(request, request.uri.get(*location_length..).unwrap_or_default(), out);
            }
            _ if request.target_unchanged => out.extend_from_slice(request.request_uri()),
            _ => push_rebuilt(request, &request.uri, out),
        }
    }
}

/// Appends the cache key of a location that sets none: the URL, as nginx spells it.
#[inline]
pub fn default_key(request: &Request, pass: &Pass, out: &mut Vec<u8>) {
    if pass.protocol == Protocol::FastCgi {
        // One application server usually has many sites, so its address would not tell them apart.
        for part in
            [request.connection.scheme().as_bytes(), b"://", &request.host, request.request_uri()]
        {
            out.extend_from_slice(part);
        }
        return;
    }
    let mut text = Scratch::default();
    // A request with a bad URL is refused when it is fetched.
    let Ok(destination) = Destination::of(request, pass, &mut text) else { return };
    match destination {
        Destination::Fixed(fixed) => out.extend_from_slice(&fixed.key_start),
        Destination::Dynamic(url) => out.extend(url.key_start()),
    }
    destination.push_uri(request, out);
}

/// Appends a decoded `path` and the query. As in nginx, a path that was never encoded stays so.
fn push_rebuilt(request: &Request, path: &[u8], out: &mut Vec<u8>) {
    let sent = request.request_uri();
    let sent_path = text::split_once(sent, b'?').map_or(sent, |(path, _)| path);
    if request.internal || sent_path.contains(&b'%') {
        uri::escape(out, path, Escape::Path);
    } else {
        push_on_one_line(out, path);
    }
    if !request.args.is_empty() {
        out.push(b'?');
        push_on_one_line(out, &request.args);
    }
}

/// Encodes what would end the request line early, should a variable have put it there.
fn push_on_one_line(out: &mut Vec<u8>, mut text: &[u8]) {
    while let Some(at) = text.iter().position(|&byte| byte <= b' ' || byte == 0x7f) {
        out.extend_from_slice(&text[..at]);
        uri::escape(out, &text[at..=at], Escape::Path);
        text = &text[at + 1..];
    }
    out.extend_from_slice(text);
}

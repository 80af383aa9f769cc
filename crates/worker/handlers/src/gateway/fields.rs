//! Which of an origin's fields reach the client, and in what form.

use request::Request;
use settings::Gateway;
use wire::{Headers, Version, text};

use super::{cookies, redirects};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Source {
    Origin,
    Cache,
}

/// What a field's name means here.
enum Field {
    Ordinary,
    /// About the origin's connection or framing.
    HopByHop,
    Connection,
    Upgrade,
    /// Meant for one client, so never given out by a cache (RFC 9111, 3.1).
    ProxyAuthentication,
    Date,
    AcceptRanges,
    /// Only the first counts. Each has a bit of its own.
    Single(u8),
    /// A single field that `proxy_redirect` may change.
    Redirection(u8),
    SetCookie,
    Accel,
}

impl Field {
    #[inline]
    fn of(name: &[u8]) -> Self {
        let is = |known: &str| name.eq_ignore_ascii_case(known.as_bytes());
        match name.first().map_or(0, u8::to_ascii_lowercase) {
            b'a' if is("accept-ranges") => Self::AcceptRanges,
            b'c' if is("connection") => Self::Connection,
            b'c' if is("content-length") => Self::HopByHop,
            b'c' if is("content-type") => Self::Single(1),
            b'd' if is("date") => Self::Date,
            b'e' if is("etag") => Self::Single(1 << 1),
            b'e' if is("expires") => Self::Single(1 << 2),
            b'k' if is("keep-alive") => Self::HopByHop,
            b'l' if is("last-modified") => Self::Single(1 << 3),
            b'l' if is("location") => Self::Redirection(1 << 4),
            b'p' if is("proxy-connection") => Self::HopByHop,
            b'p' if is("proxy-authenticate")
                || is("proxy-authentication-info")
                || is("proxy-authorization") =>
            {
                Self::ProxyAuthentication
            }
            b'r' if is("refresh") => Self::Redirection(1 << 5),
            b's' if is("set-cookie") => Self::SetCookie,
            b't' if is("transfer-encoding") || is("te") => Self::HopByHop,
            b'u' if is("upgrade") => Self::Upgrade,
            b'x' if text::strip_prefix_ignore_case(name, b"x-accel-").is_some() => Self::Accel,
            _ => Self::Ordinary,
        }
    }
}

/// What one pass over the fields came upon.
#[derive(Default)]
pub(super) struct Seen {
    singles: u8,
    pub accel: bool,
    pub rewritable: bool,
    named_by_connection: bool,
}

impl Seen {
    const DATE: u8 = 1 << 6;

    fn is_first(&mut self, bit: u8) -> bool {
        let before = self.singles;
        self.singles |= bit;
        before & bit == 0
    }
}

/// The fields that are for the client.
#[inline]
pub(super) fn end_to_end(
    request: &Request,
    settings: &Gateway,
    origin: &Headers,
    source: Source,
) -> (Headers, Seen) {
    let (mut headers, mut seen) = (origin.clone(), Seen::default());
    let keeps_date = settings.cache.origin_date && settings.cache.zone.is_some();
    headers.retain(|name, value| {
        let passes = match Field::of(name) {
            Field::Ordinary => true,
            Field::HopByHop => false,
            Field::Connection => {
                seen.named_by_connection |= !matches!(value, b"keep-alive" | b"close");
                false
            }
            Field::Upgrade => source == Source::Origin && request.head().version < Version::Http2,
            Field::ProxyAuthentication => source == Source::Origin,
            Field::Date if keeps_date => return seen.is_first(Seen::DATE),
            Field::Date => seen.is_first(Seen::DATE),
            Field::AcceptRanges => !request.options.ranges,
            Field::Single(bit) => seen.is_first(bit),
            Field::Redirection(bit) => {
                seen.rewritable = true;
                seen.is_first(bit)
            }
            Field::SetCookie => {
                seen.rewritable = true;
                true
            }
            Field::Accel => {
                seen.accel = true;
                true
            }
        };
        passes
            && !settings
                .hide_headers
                .iter()
                .any(|hidden| name.eq_ignore_ascii_case(hidden.as_bytes()))
    });
    if seen.named_by_connection {
        // `Upgrade` is always named there, and tells the client what it could switch to.
        let named = origin.list("connection").filter(|name| !name.eq_ignore_ascii_case(b"upgrade"));
        named.for_each(|name| headers.remove(name));
    }
    (headers, seen)
}

#[cold]
pub(super) fn rewritten(request: &Request, settings: &Gateway, fields: &Headers) -> Headers {
    let mut headers = Headers::new();
    for (name, value) in fields.iter() {
        let changed = match Field::of(name) {
            Field::Redirection(_) => redirects::rewrite(request, &settings.redirects, name, value),
            Field::SetCookie => cookies::rewrite(request, settings, value),
            _ => None,
        };
        headers.push(name, changed.as_deref().unwrap_or(value));
    }
    headers
}

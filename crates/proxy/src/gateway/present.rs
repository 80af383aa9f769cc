//! Makes the client's response from an origin's head, whether that is fresh or stored.

use std::rc::Rc;

use config::{Gateway, Pass};
use wire::{Body, Head, Headers, Method, Response, Scratch, Version, text, uri};

use super::{Reply, cookies, redirects};
use crate::action::Action;
use crate::request::Request;

/// The fields that `X-Accel-Redirect` takes along to its target's response.
const CARRIED: [&str; 6] = [
    "content-type",
    "set-cookie",
    "content-disposition",
    "cache-control",
    "expires",
    "accept-ranges",
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Source {
    Origin,
    Cache,
}

/// Answers with a response that the cache keeps. For a usual one, this allocates nothing.
#[inline]
pub fn present(request: &mut Request, pass: &'static Pass, head: Rc<Head>, body: Body) -> Action {
    present_as(request, request.location.gateway(pass.protocol), head, body, Source::Cache)
}

pub(super) fn present_as(
    request: &mut Request,
    settings: &'static Gateway,
    origin: Rc<Head>,
    body: Body,
    source: Source,
) -> Action {
    request.gateway.head = Some(origin.clone());
    let status = origin.status;
    if settings.intercept_errors
        && request.location.error_pages.iter().any(|page| page.status == status)
    {
        if status == 401 {
            carry(request, &origin.headers, &["www-authenticate"]);
        }
        return Action::Status(status);
    }

    request.answer.ranges |= settings.force_ranges;
    let (mut headers, seen) = end_to_end(request, settings, &origin.headers, source);
    if seen.accel
        && let Some(redirect) = obey_accel(request, settings, &origin.headers)
    {
        return redirect;
    }
    if seen.rewritable {
        headers = rewritten(request, settings, &headers);
    }
    let length = match &body {
        _ if !origin.allows_body() => None,
        Body::Empty if request.method == Method::Head => origin.length,
        body => body.known_len().or(origin.length),
    };
    request.answer.from_origin = true;
    Action::Respond(Response {
        head: Head { status, reason: origin.reason.clone(), length, headers },
        body,
    })
}

pub(super) fn interim(request: &Request, settings: &Gateway, origin: &Head) -> Head {
    let (headers, _) = end_to_end(request, settings, &origin.headers, Source::Origin);
    Head { reason: origin.reason.clone(), headers, ..Head::new(origin.status) }
}

pub(super) fn switch_protocols(request: &mut Request, pass: &'static Pass, reply: Reply) -> Action {
    let settings = request.location.gateway(pass.protocol);
    let mut head = interim(request, settings, &reply.head);
    head.headers = rewritten(request, settings, &head.headers);
    let was_asked =
        request.head.version == Version::Http11 && request.head.headers.contains("upgrade");
    match reply.tunnel {
        Some(tunnel) if was_asked => Action::Tunnel(head, tunnel),
        _ => {
            tracing::error!(
                "upstream switched protocols without being asked to{}",
                request.context()
            );
            Action::Status(502)
        }
    }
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
struct Seen {
    singles: u8,
    accel: bool,
    rewritable: bool,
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
fn end_to_end(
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
            Field::Upgrade => source == Source::Origin && request.head.version != Version::Http2,
            Field::ProxyAuthentication => source == Source::Origin,
            Field::Date if keeps_date => return seen.is_first(Seen::DATE),
            Field::Date => seen.is_first(Seen::DATE),
            Field::AcceptRanges => !request.answer.ranges,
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
fn rewritten(request: &Request, settings: &Gateway, fields: &Headers) -> Headers {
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

/// Applies the `X-Accel-*` fields, and returns the internal redirect if there is one.
#[cold]
fn obey_accel(request: &mut Request, settings: &Gateway, origin: &Headers) -> Option<Action> {
    let ignored = settings.ignore_headers;
    let field = |name, is_ignored: bool| origin.get(name).filter(|_| !is_ignored);
    if let Some(rate) = field("x-accel-limit-rate", ignored.x_accel_limit_rate) {
        let rate =
            if rate.eq_ignore_ascii_case(b"off") { Some(0) } else { text::parse_number(rate) };
        request.answer.limit_rate = rate.or(request.answer.limit_rate);
    }
    if let Some(charset) = field("x-accel-charset", ignored.x_accel_charset) {
        request.answer.charset = charset.into();
    }

    let target = field("x-accel-redirect", ignored.x_accel_redirect)?;
    carry(request, &rewritten(request, settings, origin), &CARRIED);
    if target.starts_with(b"@") {
        return Some(Action::Named(target.into()));
    }
    let (encoded, args) = text::split_once(target, b'?').unwrap_or((target, b""));
    let mut path = Scratch::new();
    uri::unescape(&mut path, encoded);
    if uri::is_unsafe(&path) {
        tracing::error!(
            "unsafe URI \"{}\" was detected{}",
            target.escape_ascii(),
            request.context()
        );
        return Some(Action::Status(404));
    }
    request.make_get();
    Some(Action::Redirect { uri: path, args: args.into() })
}

fn carry(request: &mut Request, origin: &Headers, names: &[&str]) {
    for (name, value) in origin.iter() {
        if names.iter().any(|carried| name.eq_ignore_ascii_case(carried.as_bytes())) {
            request.answer.carried.push(name, value);
        }
    }
}

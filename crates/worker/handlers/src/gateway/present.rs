//! Makes the client's response from an origin's head, whether that is fresh or stored.

use std::rc::Rc;

use request::{Action, Request};
use settings::{Gateway, Pass};
use wire::{Body, Head, Headers, Method, Response, Scratch, Version, text, uri};

use super::fields::{Source, end_to_end, rewritten};
use super::message::Reply;

/// The fields that `X-Accel-Redirect` takes along to its target's response.
const CARRIED: [&str; 6] = [
    "content-type",
    "set-cookie",
    "content-disposition",
    "cache-control",
    "expires",
    "accept-ranges",
];

/// Answers with a response that the cache keeps. For a usual one, this allocates nothing.
#[inline]
pub fn present(request: &mut Request, pass: &'static Pass, head: Rc<Head>, body: Body) -> Action {
    present_as(request, request.location().gateway(pass.protocol), head, body, Source::Cache)
}

/// Whether an origin's answer with `status` gives way to an `error_page`.
#[inline]
pub fn intercepts(request: &Request, settings: &Gateway, status: u16) -> bool {
    settings.intercept_errors
        && request.location().error_pages.iter().any(|page| page.status == status)
}

pub(super) fn present_as(
    request: &mut Request,
    settings: &'static Gateway,
    origin: Rc<Head>,
    body: Body,
    source: Source,
) -> Action {
    request.record.upstream.head = Some(origin.clone());
    let status = origin.status;
    if intercepts(request, settings, status) {
        if status == 401 {
            carry(request, &origin.headers, &["www-authenticate"]);
        }
        return Action::Status(status);
    }

    request.options.ranges |= settings.force_ranges;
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
        Body::Empty if request.route().method == Method::Head => origin.length,
        body => body.known_len().or(origin.length),
    };
    request.options.from_origin = true;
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
    let settings = request.location().gateway(pass.protocol);
    let mut head = interim(request, settings, &reply.head);
    head.headers = rewritten(request, settings, &head.headers);
    let was_asked =
        request.head().version == Version::Http11 && request.head().headers.contains("upgrade");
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

/// Applies the `X-Accel-*` fields, and returns the internal redirect if there is one.
#[cold]
fn obey_accel(request: &mut Request, settings: &Gateway, origin: &Headers) -> Option<Action> {
    let ignored = settings.ignore_headers;
    let field = |name, is_ignored: bool| origin.get(name).filter(|_| !is_ignored);
    if let Some(rate) = field("x-accel-limit-rate", ignored.x_accel_limit_rate) {
        let rate =
            if rate.eq_ignore_ascii_case(b"off") { Some(0) } else { text::parse_number(rate) };
        request.options.limit_rate = rate.or(request.options.limit_rate);
    }
    if let Some(charset) = field("x-accel-charset", ignored.x_accel_charset) {
        request.options.charset = charset.into();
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
    Some(Action::Redirect { uri: path, args: args.into(), as_get: true })
}

fn carry(request: &mut Request, origin: &Headers, names: &[&str]) {
    for (name, value) in origin.iter() {
        if names.iter().any(|carried| name.eq_ignore_ascii_case(carried.as_bytes())) {
            request.options.carried.push(name, value);
        }
    }
}

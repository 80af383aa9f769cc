//! The head of a response, and what it promises about the body and the connection.

use wire::{Head, Method, Version, status, text};

use super::Link;
use crate::clock::Format;
use crate::request::{Content, Request, Sent};
use crate::respond;

/// Decides how the body is delimited and whether the connection is kept, and writes the head.
#[inline]
pub(super) fn compose(request: &mut Request, link: &Link, out: &mut Vec<u8>) {
    let has_body = request.sent.head.allows_body() && request.head.method != Method::Head;
    let can_chunk = request.head.version == Version::Http11
        && request.location.client.chunked_transfer_encoding;
    if has_body
        && can_chunk
        && (request.sent.head.length.is_none() || respond::has_trailers(request))
    {
        request.sent.chunked = true;
        request.sent.head.length = None;
    }
    let ends_with_close = has_body && !request.sent.chunked && request.sent.head.length.is_none();
    request.sent.keep_alive = !ends_with_close && may_keep_alive(request, link);

    let sent = &request.sent;
    push_status_line(&sent.head, out);
    if respond::supplies(request, "server") {
        out.extend_from_slice(b"Server: ");
        out.extend_from_slice(respond::product(request).as_bytes());
        out.extend_from_slice(b"\r\n");
    }
    if respond::supplies(request, "date") {
        out.extend_from_slice(b"Date: ");
        request.worker.clock.push(Format::Http, out);
        out.extend_from_slice(b"\r\n");
    }
    if let Some(length) = sent.head.length {
        out.extend_from_slice(b"Content-Length: ");
        text::push_number(out, length);
        out.extend_from_slice(b"\r\n");
    } else if sent.chunked {
        out.extend_from_slice(b"Transfer-Encoding: chunked\r\n");
    }
    out.extend_from_slice(b"Connection: ");
    out.extend_from_slice(connection_token(sent).as_bytes());
    if let Some(seconds) = request.location.client.keepalive_header.filter(|_| sent.keep_alive) {
        out.extend_from_slice(b"\r\nKeep-Alive: timeout=");
        text::push_number(out, seconds);
    }
    out.extend_from_slice(b"\r\n");
    out.extend_from_slice(sent.head.headers.as_bytes());
    out.extend_from_slice(b"\r\n");
}

#[inline]
pub(super) fn push_status_line(head: &Head, out: &mut Vec<u8>) {
    out.extend_from_slice(b"HTTP/1.1 ");
    out.extend([100, 10, 1].map(|unit| b'0' + (head.status / unit % 10) as u8));
    out.push(b' ');
    out.extend_from_slice(if head.reason.is_empty() {
        status::reason(head.status).as_bytes()
    } else {
        &head.reason
    });
    out.extend_from_slice(b"\r\n");
}

/// The value of `Connection`.
#[inline]
pub fn connection_token(sent: &Sent) -> &'static str {
    match (sent.head.status, sent.keep_alive) {
        (101, _) => "upgrade",
        (_, true) => "keep-alive",
        (_, false) => "close",
    }
}

#[inline]
fn may_keep_alive(request: &Request, link: &Link) -> bool {
    let Request { head, connection, .. } = request;
    let settings = &request.location.client;
    let is_wanted = match head.headers.contains("connection") {
        true if head.headers.has_token("connection", "close") => false,
        true => {
            head.version == Version::Http11 || head.headers.has_token("connection", "keep-alive")
        }
        false => head.version == Version::Http11,
    };
    // A body that nobody has begun to read can be skipped, if the client is sure to send it.
    let body_ends = link.body_is_read()
        || (matches!(request.content, Content::Unread(_)) && !request.expects_continue());
    is_wanted
        && body_ends
        && request.sent.head.status != 101
        && !request.answer.closes
        && !request.worker.census.is_draining()
        && !settings.keepalive_timeout.is_zero()
        && connection.requests.get() < settings.keepalive_requests
        && request.started <= connection.opened + settings.keepalive_time
        && !has_broken_keep_alive(request)
}

/// `keepalive_disable`.
#[inline]
fn has_broken_keep_alive(request: &Request) -> bool {
    let settings = &request.location.client;
    let mentions = |word: &str| {
        let agent = request.head.headers.get("user-agent").unwrap_or_default();
        memchr::memmem::find(agent, word.as_bytes()).is_some()
    };
    let is_old_explorer = || {
        (mentions("MSIE 4.") || mentions("MSIE 5.") || (mentions("MSIE 6.") && !mentions("SV1")))
            && !mentions("Opera")
    };
    let is_safari = || mentions("Safari/") && mentions("Mac OS X") && !mentions("Chrome/");
    (settings.keepalive_disable_msie6 && request.method == Method::Post && is_old_explorer())
        || (settings.keepalive_disable_safari && is_safari())
}

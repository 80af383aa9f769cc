//! The head of a response, and what it promises about the body and the connection.

use std::time::Instant;

use wire::http1::request::RequestHead;
use wire::{Head, Method, Version, status, text};

use super::session::Session;
use crate::reply::{Delivery, Sent, push_date};

/// What of a request decides how its response is framed.
#[derive(Clone, Copy)]
pub(super) struct RequestSummary {
    pub is_head: bool,
    takes_chunks: bool,
    pub wants_keep_alive: bool,
    started: Instant,
}

impl RequestSummary {
    #[inline]
    pub fn of(head: &RequestHead, started: Instant) -> Self {
        let is_http11 = head.version == Version::Http11;
        let wants_keep_alive = match head.headers.contains("connection") {
            true if head.headers.has_token("connection", "close") => false,
            true => is_http11 || head.headers.has_token("connection", "keep-alive"),
            false => is_http11,
        };
        Self {
            is_head: head.method == Method::Head,
            takes_chunks: is_http11,
            wants_keep_alive,
            started,
        }
    }
}

/// Decides how the body is delimited, and whether the connection is kept.
#[inline]
pub(super) fn frame(
    sent: &mut Sent,
    request: &RequestSummary,
    delivery: &Delivery,
    session: &Session,
) {
    let (settings, connection) = (delivery.settings, &session.connection);
    let has_body = sent.head.allows_body() && !request.is_head;
    let can_chunk = request.takes_chunks && settings.chunked_transfer_encoding;
    if has_body && can_chunk && (sent.head.length.is_none() || delivery.has_trailers) {
        sent.chunked = true;
        sent.head.length = None;
    }
    let ends_with_close = has_body && !sent.chunked && sent.head.length.is_none();
    sent.keep_alive = request.wants_keep_alive
        && !ends_with_close
        && (session.body_is_read() || delivery.can_skip_body)
        && sent.head.status != 101
        && !delivery.closes
        && !session.registration.is_draining()
        && !settings.keepalive_timeout.is_zero()
        && connection.requests.get() < settings.keepalive_requests
        && request.started <= connection.opened + settings.keepalive_time;
}

#[inline]
pub(super) fn write(sent: &Sent, delivery: &Delivery, out: &mut Vec<u8>) {
    push_status_line(&sent.head, out);
    if let Some(server) = delivery.server {
        out.extend_from_slice(b"Server: ");
        out.extend_from_slice(server.as_bytes());
        out.extend_from_slice(b"\r\n");
    }
    if delivery.adds_date {
        out.extend_from_slice(b"Date: ");
        push_date(out);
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
    out.extend_from_slice(sent.connection_token().as_bytes());
    if let Some(seconds) = delivery.settings.keepalive_header.filter(|_| sent.keep_alive) {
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

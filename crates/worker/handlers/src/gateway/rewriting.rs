//! Bodies that a filter will rewrite, of which no range can be had from the origin.

use filters::coding::Client;
use filters::substitute;
use request::{Content, Request};
use wire::{Head, Method, text};

/// Whether `gunzip`, `sub_filter` or `subs_filter` applies to a response with the head `whole`.
pub fn is_rewritten(request: &Request, whole: &Head) -> bool {
    let (asked, location) = (request.head(), request.location());
    Client { headers: &asked.headers, version: asked.version, settings: &location.codings }
        .needs_gunzip(whole)
        || substitute::applies_to(whole, &location.sub_filter)
        || substitute::subs::applies_to(whole, &location.subs_filter)
}

/// Whether the origin has answered the client's `Range` with a `part` of such a body, and can be
/// asked again for all of it.
pub(super) fn needs_whole(request: &Request, part: &Head) -> bool {
    let kind = part.headers.get("Content-Type").unwrap_or_default();
    // Several ranges have their type inside the body.
    let is_multipart = text::strip_prefix_ignore_case(kind, b"multipart/byteranges").is_some();
    part.status == 206
        && request.location().rewrites_bodies()
        && request.head().headers.contains("Range")
        && request.purpose.cache.slice.is_none()
        && matches!(request.route().method, Method::Get | Method::Head)
        && !matches!(request.content, Content::Streamed(_))
        && (is_multipart || is_rewritten(request, &Head { status: 200, ..part.clone() }))
}

//! `gzip`: whether to compress.

mod encoder;

use std::mem;

use settings::{Gzip, GzipProxied};
use wire::{Headers, Response, Version, date, text};

use crate::conditional::date_of;
use crate::etag;
pub use encoder::Ratio;

/// Compresses the response if the settings and the client allow it.
#[inline]
pub fn compress(
    request: &Headers,
    version: Version,
    response: &mut Response,
    settings: &Gzip,
) -> Option<Ratio> {
    if settings.enabled { negotiate(request, version, response, settings) } else { None }
}

fn negotiate(
    request: &Headers,
    version: Version,
    response: &mut Response,
    settings: &Gzip,
) -> Option<Ratio> {
    let Response { head, body } = response;
    if !matches!(head.status, 200 | 403 | 404)
        || is_encoded(&head.headers)
        || head.length.is_some_and(|length| length < settings.min_length)
        || !settings.types.contains(head.headers.get("Content-Type").unwrap_or_default())
    {
        return None;
    }
    vary_by_encoding(&mut head.headers, settings);
    if !is_accepted(request, version, &head.headers, settings) {
        return None;
    }
    head.length = None;
    head.headers.set("Content-Encoding", "gzip");
    head.headers.remove("Accept-Ranges");
    etag::weaken(&mut head.headers);
    let ratio = Ratio::default();
    *body = encoder::encode(mem::take(body), settings.level, ratio.clone());
    Some(ratio)
}

pub(crate) fn is_encoded(response: &Headers) -> bool {
    response.get("Content-Encoding").is_some_and(|coding| !coding.is_empty())
}

/// `gzip_vary`, for a response that other clients may get in another encoding.
pub fn vary_by_encoding(response: &mut Headers, settings: &Gzip) {
    if settings.vary && !response.has_token("Vary", "Accept-Encoding") {
        response.push("Vary", "Accept-Encoding");
    }
}

/// Whether this client may be sent a response with these fields in gzip.
pub fn is_accepted(
    request: &Headers,
    version: Version,
    response: &Headers,
    settings: &Gzip,
) -> bool {
    let is_disabled = |agent| {
        (settings.disable_msie6 && is_msie6(agent))
            || settings.disable.iter().any(|pattern| pattern.is_match(agent).unwrap_or(true))
    };
    request.list("Accept-Encoding").find_map(gzip_is_wanted).unwrap_or(false)
        && (version > Version::Http10 || settings.http_1_0)
        && (!request.contains("Via") || suits_proxies(request, response, settings.proxied))
        && !request.get("User-Agent").is_some_and(is_disabled)
}

/// For a member of `Accept-Encoding` that names gzip, whether its weight is valid and above zero.
fn gzip_is_wanted(member: &[u8]) -> Option<bool> {
    let (coding, weight) = text::split_once(member, b';').unwrap_or((member, b"q=1"));
    let weight = text::strip_prefix_ignore_case(weight.trim_ascii(), b"q=");
    let weight = weight.and_then(|weight| str::from_utf8(weight).ok()?.parse::<f32>().ok());
    coding
        .trim_ascii()
        .eq_ignore_ascii_case(b"gzip")
        .then(|| weight.is_some_and(|it| it > 0.0 && it <= 1.0))
}

/// Internet Explorer 4 to 6, but for version 6 with the "SV1" update.
fn is_msie6(agent: &[u8]) -> bool {
    let find = |word: &str| {
        memchr::memmem::find(agent, word.as_bytes()).map(|at| &agent[at + word.len()..])
    };
    match find("MSIE ") {
        Some([b'4' | b'5', b'.', ..]) => find("Opera").is_none(),
        Some([b'6', b'.', ..]) => find("Opera").is_none() && find("SV1").is_none(),
        _ => false,
    }
}

/// `gzip_proxied`. The first of `Expires`, `Cache-Control` and the validators that is there decides.
fn suits_proxies(request: &Headers, response: &Headers, allowed: GzipProxied) -> bool {
    if allowed == GzipProxied::default() {
        return false;
    }
    if allowed.any || (allowed.auth && request.contains("Authorization")) {
        return true;
    }
    if response.contains("Expires") {
        let sent = date_of(response, "Date").unwrap_or_else(date::now);
        return allowed.expired
            && date_of(response, "Expires").is_some_and(|expires| expires < sent);
    }
    if response.contains("Cache-Control") {
        let words = [
            ("no-cache", allowed.no_cache),
            ("no-store", allowed.no_store),
            ("private", allowed.private),
        ];
        return words
            .iter()
            .any(|&(word, counts)| counts && response.has_token("Cache-Control", word));
    }
    !(allowed.no_last_modified && response.contains("Last-Modified")
        || allowed.no_etag && response.contains("ETag"))
}

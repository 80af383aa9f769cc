//! The clients that ask for gzip and are not to get it.

use settings::{GzipClients, GzipProxied};
use wire::{Headers, Version, date};

use crate::conditional::date_of;

/// Whether this client, if it asks for gzip, may be sent a response with these fields in it.
pub(super) fn admits(
    request: &Headers,
    version: Version,
    response: &Headers,
    settings: &GzipClients,
) -> bool {
    let is_disabled = |agent| {
        (settings.disable_msie6 && is_msie6(agent))
            || settings.disable.iter().any(|pattern| pattern.is_match(agent).unwrap_or(true))
    };
    (version > Version::Http10 || settings.http_1_0)
        && (!request.contains("Via") || suits_proxies(request, response, settings.proxied))
        && !request.get("User-Agent").is_some_and(is_disabled)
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

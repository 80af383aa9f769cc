//! How the origin is asked about a stored response, and what its 304 changes.

use settings::Gateway;
use wire::{Head, Headers};

/// Fields about one connection or one proxy hop (RFC 9111, 3.1).
const HOP_BY_HOP: [&str; 9] = [
    "Connection",
    "Keep-Alive",
    "Proxy-Authenticate",
    "Proxy-Authentication-Info",
    "Proxy-Authorization",
    "Proxy-Connection",
    "TE",
    "Transfer-Encoding",
    "Upgrade",
];

/// Fields that describe the stored bytes, which a 304 does not replace (RFC 9111, 3.2), and
/// FastCGI's status.
const OF_THE_BODY: [&str; 6] =
    ["Content-Encoding", "Content-Length", "Content-MD5", "Content-Range", "ETag", "Status"];

/// What a conditional request can say of a stored response.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Validators<'a> {
    pub etag: Option<&'a [u8]>,
    pub last_modified: Option<&'a [u8]>,
}

impl<'a> Validators<'a> {
    /// `None` if the response cannot be revalidated: a 304 speaks only for a 200 or a part of one.
    pub fn of(response: &'a Head) -> Option<Self> {
        let field = |name| response.headers.get(name).filter(|value| !value.is_empty());
        let (etag, last_modified) = (field("ETag"), field("Last-Modified"));
        let usable = matches!(response.status, 200 | 206) && etag.or(last_modified).is_some();
        usable.then_some(Self { etag, last_modified })
    }
}

fn is_among(name: &[u8], names: &[&str]) -> bool {
    names.iter().any(|other| other.as_bytes().eq_ignore_ascii_case(name))
}

/// The fields of `headers` that are meant for every client.
fn shared_fields(headers: &Headers, settings: &Gateway) -> Headers {
    let mut kept = headers.clone();
    kept.retain(|name, _| {
        let is_cookie = name.eq_ignore_ascii_case(b"Set-Cookie");
        !(is_among(name, &HOP_BY_HOP)
            || headers.has_token("Connection", name)
            || (is_cookie && !settings.ignore_headers.set_cookie))
    });
    kept
}

/// The stored response as a 304 with `update` leaves it. A cookie on the 304 is not part of it.
pub fn merge_not_modified(stored: &Head, update: &Headers, settings: &Gateway) -> Head {
    let mut update = shared_fields(update, settings);
    update.retain(|name, _| !is_among(name, &OF_THE_BODY));
    let mut merged = stored.clone();
    // The old age and date belong to the old exchange, whether or not the 304 has new ones.
    merged.headers.retain(|name, _| !update.contains(name) && !is_among(name, &["Age", "Date"]));
    merged.headers.append(&update);
    // The body was made under the old `Vary`, so a 304 can add to that but take nothing away.
    if update.contains("Vary") {
        merged.headers.remove("Vary");
        stored.headers.get_all("Vary").for_each(|names| merged.headers.push("Vary", names));
        for name in update.list("Vary") {
            if !merged.headers.has_token("Vary", name) {
                merged.headers.push("Vary", name);
            }
        }
    }
    merged
}

/// The fields of a 304 that say how to cache, which is all that is kept of one that is personal.
pub fn caching_fields(update: &Headers) -> Headers {
    const CACHING: [&str; 7] =
        ["Age", "Cache-Control", "CDN-Cache-Control", "Date", "Expires", "Vary", "X-Accel-Expires"];
    let mut kept = update.clone();
    kept.retain(|name, _| is_among(name, &CACHING));
    kept
}

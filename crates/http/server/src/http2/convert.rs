//! Between the `http` crate's messages and ours.

use bytes::Bytes;
use http::header::{self, HeaderMap, HeaderName, HeaderValue};
use http::request::Parts;
use wire::http1::request::RequestHead;
use wire::{Head, Headers, Version};

/// Fields about an HTTP/1 connection, which HTTP/2 forbids (RFC 9113, 8.2.2).
const CONNECTION_FIELDS: [&str; 6] =
    ["connection", "keep-alive", "proxy-connection", "te", "transfer-encoding", "upgrade"];

/// The head as HTTP/1 would have it: `:authority` becomes `Host`, and cookies share one field.
pub(super) fn request(parts: &Parts) -> RequestHead {
    let mut headers = Headers::new();
    let authority = parts.uri.authority().map(|authority| authority.as_str().as_bytes());
    if let Some(authority) = authority {
        headers.push("host", authority);
    }
    for (name, value) in &parts.headers {
        // A `Host` that contradicts `:authority` stays, to be refused as a second one.
        let repeats_authority = name == header::HOST && authority == Some(value.as_bytes());
        if name != header::COOKIE && !repeats_authority {
            headers.push(name, value.as_bytes().trim_ascii());
        }
    }
    if parts.headers.contains_key(header::COOKIE) {
        let cookies: Vec<_> =
            parts.headers.get_all(header::COOKIE).iter().map(HeaderValue::as_bytes).collect();
        headers.push("cookie", cookies.join(&b"; "[..]));
    }
    let target = parts.uri.path_and_query().map(|target| target.as_str().as_bytes()).or(authority);
    RequestHead::new(
        parts.method.as_str().as_bytes(),
        target.unwrap_or_default(),
        Version::Http2,
        headers,
    )
}

pub(super) fn response(head: &Head) -> http::Response<()> {
    let mut response = http::Response::new(());
    *response.status_mut() = head.status.try_into().unwrap_or(http::StatusCode::BAD_GATEWAY);
    *response.headers_mut() = fields(&head.headers);
    response
}

/// All values share one allocation. Fields that HTTP/2 cannot carry are left out.
pub(super) fn fields(headers: &Headers) -> HeaderMap {
    let original = headers.as_bytes();
    let text = Bytes::copy_from_slice(original);
    let mut map = HeaderMap::try_with_capacity(headers.len()).unwrap_or_default();
    for (name, value) in headers.iter() {
        let start = value.as_ptr().addr() - original.as_ptr().addr();
        let value = HeaderValue::from_maybe_shared(text.slice(start..start + value.len()));
        if let (Ok(name), Ok(value)) = (HeaderName::from_bytes(name), value)
            && !CONNECTION_FIELDS.contains(&name.as_str())
        {
            let _ = map.try_append(name, value);
        }
    }
    map
}

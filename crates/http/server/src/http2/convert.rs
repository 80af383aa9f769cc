//! From our responses to the `http` crate's.

use bytes::Bytes;
use http::header::{HeaderMap, HeaderName, HeaderValue};
use wire::http2::CONNECTION_FIELDS;
use wire::{Head, Headers};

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
        // Space around a value makes the whole response malformed (RFC 9113, 8.2.1).
        let value = value.trim_ascii();
        let start = value.as_ptr().addr() - original.as_ptr().addr();
        let value = HeaderValue::from_maybe_shared(text.slice(start..start + value.len()));
        if let (Ok(name), Ok(value)) = (HeaderName::from_bytes(name), value)
            && !CONNECTION_FIELDS.contains(&name.as_ref())
        {
            let _ = map.try_append(name, value);
        }
    }
    map
}

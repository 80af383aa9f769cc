//! `add_header` and `add_trailer`.

use settings::AddHeader;

use crate::request::Request;

fn applies(field: &AddHeader, status: u16) -> bool {
    field.always || filters::takes_added_headers(status)
}

#[inline]
pub(super) fn add_headers(request: &mut Request) {
    let status = request.sent.head.status;
    for field in request.location.response.add_headers.iter().filter(|it| applies(it, status)) {
        let value = request.rendered(&field.value);
        let headers = &mut request.sent.head.headers;
        // A response has one of each validator, so these replace it, or remove it if empty.
        if ["etag", "last-modified"].iter().any(|name| field.name.eq_ignore_ascii_case(name)) {
            headers.remove(&field.name);
        }
        if !value.is_empty() {
            headers.push(&field.name, value.as_slice());
        }
    }
}

/// Whether `add_trailer` applies to the response, which HTTP/1.1 then has to send in chunks.
#[inline]
pub fn has_trailers(request: &Request) -> bool {
    let status = request.sent.head.status;
    request.location.response.add_trailers.iter().any(|field| applies(field, status))
}

/// Fills `request.sent.trailers`, once the body has ended.
pub fn render_trailers(request: &mut Request) {
    let status = request.sent.head.status;
    for field in request.location.response.add_trailers.iter().filter(|it| applies(it, status)) {
        let value = request.rendered(&field.value);
        if !value.is_empty() {
            request.sent.trailers.push(&field.name, value.as_slice());
        }
    }
}

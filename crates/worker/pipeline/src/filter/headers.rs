//! The fields that the configuration adds: `more_set_headers`, `expires`, `add_header`, `charset` and
//! `add_trailer`.

use request::Request;
use settings::{ExpiresSetting, Location};
use variables::Variables;
use wire::{Head, Headers, Response};

use super::interface::Filter;
use crate::header_edits::edit_response;

/// `more_set_headers` and `more_clear_headers`.
pub struct Edits;

impl Filter for Edits {
    fn is_used_in(&self, location: &Location) -> bool {
        !location.header_edits.response.is_empty()
    }

    fn apply(&self, request: &mut Request, response: &mut Response) -> Result<(), u16> {
        edit_response(request, &mut response.head);
        Ok(())
    }
}

/// `expires`.
pub struct Expires;

impl Filter for Expires {
    fn is_used_in(&self, location: &Location) -> bool {
        !matches!(location.response.expires, ExpiresSetting::Off)
    }

    fn apply(&self, request: &mut Request, response: &mut Response) -> Result<(), u16> {
        let setting = &request.location().response.expires;
        let rule = request.showing(&mut response.head, |request| {
            filters::expiry(setting, |value, out| request.render(value, out))
        });
        filters::expires(&mut response.head, rule, |time| {
            error_log::LocalTime::at(time).offset.into()
        });
        Ok(())
    }
}

/// `add_header`.
pub struct AddHeader;

impl Filter for AddHeader {
    fn is_used_in(&self, location: &Location) -> bool {
        !location.response.add_headers.is_empty()
    }

    fn apply(&self, request: &mut Request, response: &mut Response) -> Result<(), u16> {
        add_headers(request, &mut response.head);
        Ok(())
    }
}

/// `charset`, or what `X-Accel-Charset` makes of it.
pub struct Charset;

impl Filter for Charset {
    fn is_used_in(&self, location: &Location) -> bool {
        location.charset.name.is_some()
    }

    fn apply(&self, request: &mut Request, response: &mut Response) -> Result<(), u16> {
        filters::charset(
            &mut response.head,
            &request.location().charset,
            |name, out| match request.options.charset.as_slice() {
                b"" => request.render(name, out),
                from_origin => out.extend_from_slice(from_origin),
            },
        );
        Ok(())
    }
}

pub fn add_headers(request: &mut Request, head: &mut Head) {
    let fields = applicable(&request.location().response.add_headers, head.status);
    request.showing(head, |request| {
        for field in fields {
            let value = request.rendered(&field.value);
            let headers = &mut request.record.sent.head.headers;
            // A response has one of each validator, so these replace it, or remove it if empty.
            if ["etag", "last-modified"].iter().any(|name| field.name.eq_ignore_ascii_case(name)) {
                headers.remove(&field.name);
            }
            if !value.is_empty() {
                headers.push(&field.name, value.as_slice());
            }
        }
    });
}

/// Whether `add_trailer` applies to the response, which HTTP/1.1 then has to send in chunks.
#[inline]
pub fn has_trailers(request: &Request, status: u16) -> bool {
    applicable(&request.location().response.add_trailers, status).next().is_some()
}

/// The trailers of the response on record, whose body has ended.
pub fn trailers(request: &mut Request) -> Headers {
    let status = request.record.sent.head.status;
    for field in applicable(&request.location().response.add_trailers, status) {
        let value = request.rendered(&field.value);
        if !value.is_empty() {
            request.record.sent.trailers.push(&field.name, value.as_slice());
        }
    }
    std::mem::take(&mut request.record.sent.trailers)
}

#[inline]
fn applicable(
    fields: &[settings::AddHeader],
    status: u16,
) -> impl Iterator<Item = &settings::AddHeader> {
    fields.iter().filter(move |field| field.always || filters::takes_added_headers(status))
}

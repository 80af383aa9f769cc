//! The response filters, with the settings and variables of one request.

use filters::Refusal;
use wire::Response;

use crate::request::Request;

/// Conditional requests. An error is the status to answer with instead.
#[inline]
pub fn before_headers(request: &mut Request, response: &mut Response) -> Result<(), u16> {
    if !request.answer.conditional {
        return Ok(());
    }
    let dates = request.location.response.if_modified_since;
    filters::conditional(&request.head.headers, response, dates, request.answer.from_cache)
        .map_err(|refusal| refuse(request, refusal))
}

/// `expires`, on the head in `request.sent`, where its variables can see it.
#[inline]
pub fn expires(request: &mut Request) {
    let rule = filters::expiry(&request.location.response.expires, |value, out| {
        request.render(value, out)
    });
    filters::expires(&mut request.sent.head, rule, |time| {
        error_log::LocalTime::at(time).offset.into()
    });
}

/// The filters that may change the body. An error is the status to answer with instead.
#[inline]
pub fn after_headers(request: &mut Request, response: &mut Response) -> Result<(), u16> {
    let (location, offset) = (request.location, request.answer.offset);
    // A body that lacks its beginning can only be sent as a range of the unchanged content.
    let is_whole = offset == 0;
    if is_whole {
        filters::substitute(response, &location.sub_filter, |text, out| request.render(text, out));
    }
    filters::charset(&mut response.head, &location.charset, |name, out| {
        match request.answer.charset.as_slice() {
            b"" => request.render(name, out),
            from_origin => out.extend_from_slice(from_origin),
        }
    });
    let asked = &request.head;
    if is_whole {
        request.answer.gzip =
            filters::gzip::compress(&asked.headers, asked.version, response, &location.gzip);
    }
    if !request.answer.ranges {
        return Ok(());
    }
    filters::ranges(&asked.headers, response, location.response.max_ranges, offset)
        .map_err(|refusal| refuse(request, refusal))
}

#[cold]
fn refuse(request: &mut Request, refusal: Refusal) -> u16 {
    request.answer.carried.append(&refusal.headers);
    refusal.status
}

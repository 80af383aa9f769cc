//! Conditional requests (RFC 9110, 13).

use settings::IfModifiedSince;
use wire::{Body, Headers, Response, date};

use crate::Refusal;
use crate::etag::{self, Comparison};

const CONDITIONS: [&str; 4] =
    ["If-None-Match", "If-Modified-Since", "If-Match", "If-Unmodified-Since"];

#[inline]
pub fn is_conditional(request: &Headers) -> bool {
    CONDITIONS.iter().any(|name| request.contains(name))
}

/// Turns a 200 into a 304, or refuses it with a 412.
///
/// By nginx's rules, conditions on the tag and on the date must both hold. `as_cache` follows
/// RFC 9111, 4.3.2 instead: the tag alone decides, and any date from the last change on is current.
#[inline]
pub fn conditional(
    request: &Headers,
    response: &mut Response,
    dates: IfModifiedSince,
    as_cache: bool,
) -> Result<(), Refusal> {
    if response.head.status == 200 && is_conditional(request) {
        evaluate(request, response, dates, as_cache)?;
    }
    Ok(())
}

fn evaluate(
    request: &Headers,
    response: &mut Response,
    dates: IfModifiedSince,
    as_cache: bool,
) -> Result<(), Refusal> {
    let headers = &response.head.headers;
    let by_tag = |name, comparison| {
        request.contains(name).then(|| etag::is_listed(request, name, headers, comparison))
    };
    let changed =
        if as_cache && !headers.contains("Last-Modified") { "Date" } else { "Last-Modified" };
    let by_date = |name, holds: &dyn Fn(i64, i64) -> bool| {
        let times = date::parse(request.get(name)?).zip(date_of(headers, changed));
        Some(times.is_some_and(|(asked, modified)| holds(asked, modified)))
    };
    let both = |tag: Option<bool>, date: Option<bool>| match (tag, date) {
        (Some(tag), Some(date)) => Some(tag && (date || as_cache)),
        _ => tag.or(date),
    };

    let unmodified = by_date("If-Unmodified-Since", &|asked, modified| modified <= asked);
    if both(by_tag("If-Match", Comparison::Strong), unmodified) == Some(false) {
        return Err(Refusal::new(412));
    }
    let unmodified = by_date("If-Modified-Since", &|asked, modified| match dates {
        IfModifiedSince::Off => false,
        IfModifiedSince::Exact if !as_cache => modified == asked,
        IfModifiedSince::Exact | IfModifiedSince::Before => modified <= asked,
    });
    if both(by_tag("If-None-Match", Comparison::Weak), unmodified) == Some(true) {
        make_not_modified(response);
    }
    Ok(())
}

fn make_not_modified(response: &mut Response) {
    response.head.set_status(304);
    response.head.length = None;
    response.body = Body::Empty;
    for name in ["Content-Type", "Content-Encoding", "Accept-Ranges"] {
        response.head.headers.remove(name);
    }
}

pub(crate) fn date_of(headers: &Headers, name: &str) -> Option<i64> {
    date::parse(headers.get(name)?)
}

//! `slice`: one object fetched and cached as many ranges, and sent as one response.

mod part;
mod sequence;

use settings::Pass;
use wire::range::Selection;
use wire::text::{parse_number, push_number, split_once, strip_prefix_ignore_case};
use wire::{Body, Head, Method, Response};

use self::part::Part;
use self::sequence::Sequence;
use super::handle_whole;
use crate::action::Action;
use crate::request::Request;

/// Less than a packet's worth is not sent before the next slice has been found to match.
const POSTPONED: u64 = 1460;

pub(super) async fn handle(request: &mut Request, pass: &'static Pass) -> Action {
    let (size, start) = (request.location.slice, first_start(request));
    request.cache.slice = Some(start);
    request.cache.sliced.set(false);
    let action = handle_whole(request, pass).await;
    request.cache.slice = None;
    let Response { head, body } = match action {
        Action::Respond(response) if response.head.status == 206 && request.cache.sliced.get() => {
            response
        }
        action => return action,
    };
    let first = match Part::new(request, pass, start, &head, body) {
        Ok(first) => first,
        Err(flaw) => {
            tracing::error!("{flaw}{}", request.context());
            return Action::Close(502);
        }
    };
    let total = first.version.total;
    let mut head = Head { length: Some(total), headers: head.headers, ..Head::new(200) };
    head.headers.remove("Content-Range");
    head.headers.remove("Accept-Ranges");

    let selection =
        filters::selection(&request.head.headers, &head, request.location.response.max_ranges);
    let wanted = match &selection {
        Selection::One(range) => range.start - range.start % size..range.end,
        _ => 0..total,
    };
    request.answer.offset = wanted.start;
    request.answer.ranges = !matches!(selection, Selection::Many(_));
    if request.method == Method::Head {
        return Action::Respond(Response { head, body: Body::Empty });
    }
    let mut sequence = Sequence::new(request, pass, first, wanted);
    if size < POSTPONED && sequence.look_ahead().await.is_err() {
        return Action::Close(502);
    }
    Action::Respond(Response { head, body: Body::from_source(sequence) })
}

/// Appends `$slice_range`.
pub(super) fn push_range(request: &Request, out: &mut Vec<u8>) {
    let size = request.location.slice;
    if size == 0 {
        return;
    }
    request.cache.sliced.set(true);
    let start = request.cache.slice.unwrap_or_else(|| first_start(request));
    out.extend_from_slice(b"bytes=");
    push_number(out, start);
    out.push(b'-');
    push_number(out, start.saturating_add(size - 1));
}

/// Where the first slice that the request needs starts, if the request alone says so, or else zero.
fn first_start(request: &Request) -> u64 {
    let headers = &request.head.headers;
    let start = headers.get("Range").filter(|_| !headers.contains("If-Range")).and_then(|range| {
        let (first, last) = split_once(strip_prefix_ignore_case(range, b"bytes=")?, b'-')?;
        parse_number(first.trim_ascii()).filter(|_| !last.contains(&b','))
    });
    start.map_or(0, |start| start - start % request.location.slice)
}

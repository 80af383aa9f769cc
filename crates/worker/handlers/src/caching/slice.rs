//! `slice`: from the first slice of an object to a response with all that the client wants of it.

use std::rc::Rc;

use cache_engine::{Sequence, Slice, Subresponse};
use request::{Action, Request};
use settings::Pass;
use wire::range::Selection;
use wire::{Body, Head, Method, Response};

use super::lookup::Caching;
use super::subrequests::Repeater;
use crate::gateway;

/// Less than a packet's worth is not sent before the next slice has been found to match.
const POSTPONED: u64 = 1460;

/// The client's request fetches the `first` slice itself, so that it goes wherever that leads.
pub(super) async fn handle(
    caching: &Caching,
    request: &mut Request,
    pass: &'static Pass,
    first: Slice,
) -> Action {
    let first = Rc::new(first);
    let Response { head, body } = match fetch_first(caching, request, pass, &first).await {
        Action::Respond(response)
            if response.head.status == 206 && request.record.cache.used_slice_range.get() =>
        {
            response
        }
        action => return action,
    };
    let location = request.location();
    // Hiding `ETag` is how operators put up with mirrors that disagree about one object.
    let compares = !location.gateway(pass.protocol).hide_headers.iter().any(|name| name == "etag");
    let mut whole = Head { headers: head.headers.clone(), ..Head::new(200) };
    let stored = request.options.original.take().zip(body.try_clone());
    let response =
        Subresponse { head, body, origin_head: None, status: request.record.cache.status };
    let subrequests = Rc::new(Repeater::of(request, caching.runner));
    let read_ahead = location.slice_read_ahead as usize;
    let mut sequence = match Sequence::new(&first, response, subrequests, read_ahead, compares) {
        Ok(sequence) => sequence,
        Err(flaw) => {
            tracing::error!("{flaw}{}", request.context());
            return Action::Close(502);
        }
    };
    whole.length = Some(sequence.total());
    whole.headers.remove("Content-Range");
    whole.headers.remove("Accept-Ranges");
    // An object that is all in one stored slice can have compressed forms.
    if let Some((original, body)) = stored.filter(|(_, body)| body.known_len() == whole.length) {
        (request.options.original, request.options.ranges) = (Some(original), true);
        return Action::Respond(Response { head: whole, body });
    }

    let headers = &request.head().headers;
    let selection = if gateway::is_rewritten(request, &whole) {
        Selection::Whole
    } else {
        filters::selection(headers, &whole, location.response.max_ranges)
    };
    request.options.offset = sequence.restrict(match &selection {
        Selection::One(range) => range.clone(),
        _ => 0..sequence.total(),
    });
    request.options.is_partial = matches!(&selection, Selection::One(range)
        if request.options.offset > 0 || range.end.next_multiple_of(first.size) < sequence.total());
    request.options.ranges = !matches!(selection, Selection::Many(_));
    if request.route().method == Method::Head {
        return Action::Respond(Response { head: whole, body: Body::Empty });
    }
    if first.size < POSTPONED && sequence.look_ahead().await.is_err() {
        return Action::Close(502);
    }
    Action::Respond(Response { head: whole, body: Body::from_source(sequence) })
}

async fn fetch_first(
    caching: &Caching,
    request: &mut Request,
    pass: &'static Pass,
    first: &Rc<Slice>,
) -> Action {
    request.purpose.cache.slice = Some(first.clone());
    let mut action = caching.look_up(request, pass).await;
    // Only an empty object has no first byte. A cache has seen to that itself.
    if matches!(&action, Action::Respond(response) if response.head.status == 416)
        && first.start == 0
        && request.record.cache.status.is_none()
    {
        request.purpose.unsliced = true;
        action = caching.look_up(request, pass).await;
    }
    (request.purpose.cache.slice, request.purpose.unsliced) = (None, false);
    action
}

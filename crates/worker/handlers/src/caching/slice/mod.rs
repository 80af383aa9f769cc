//! `slice`: one object fetched and cached as many ranges, and sent as one response.

mod part;
mod sequence;

use request::{Action, Request, Slice};
use settings::Pass;
use wire::range::Selection;
use wire::{Body, Head, Method, Response};

use self::part::Part;
use self::sequence::Sequence;
use super::lookup::Caching;

/// Less than a packet's worth is not sent before the next slice has been found to match.
const POSTPONED: u64 = 1460;

/// The client's request fetches the `first` slice itself, so that it goes wherever that leads.
pub(super) async fn handle(
    caching: &Caching,
    request: &mut Request,
    pass: &'static Pass,
    first: Slice,
) -> Action {
    let Slice { start, size } = first;
    request.purpose.slice = Some(first);
    request.record.cache.used_slice_range.set(false);
    let action = caching.look_up(request, pass).await;
    request.purpose.slice = None;
    let Response { head, body } = match action {
        Action::Respond(response)
            if response.head.status == 206 && request.record.cache.used_slice_range.get() =>
        {
            response
        }
        action => return action,
    };
    let first = match Part::new(request, pass, start, &head, body, request.record.cache.status) {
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
        filters::selection(&request.head().headers, &head, request.location().response.max_ranges);
    let wanted = match &selection {
        Selection::One(range) => range.start - range.start % size..range.end,
        _ => 0..total,
    };
    request.options.offset = wanted.start;
    request.options.ranges = !matches!(selection, Selection::Many(_));
    if request.route().method == Method::Head {
        return Action::Respond(Response { head, body: Body::Empty });
    }
    let mut sequence = Sequence::new(caching, request, pass, first, wanted);
    if size < POSTPONED && sequence.look_ahead().await.is_err() {
        return Action::Close(502);
    }
    Action::Respond(Response { head, body: Body::from_source(sequence) })
}

//! What a request alone decides.

use wire::text::{parse_number, split_list, split_once, strip_prefix_ignore_case};
use wire::{Headers, Method};

/// Whether an answer with `status` makes what is stored for the target obsolete (RFC 9111, 4.4).
pub fn invalidates(method: Method, status: u16) -> bool {
    !method.is_safe() && (200..400).contains(&status)
}

/// The furthest offset at which one of the request's ranges starts. A suffix is as far as can be.
pub fn range_start(request: &Headers) -> Option<u64> {
    let ranges = strip_prefix_ignore_case(request.get("Range")?, b"bytes=")?;
    let start = |range| match split_once(range, b'-')? {
        (b"", _) => Some(u64::MAX),
        (first, _) => parse_number(first.trim_ascii()),
    };
    split_list(ranges).filter_map(start).max()
}

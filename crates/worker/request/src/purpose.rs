//! What a request is for, beyond what its client sent.

use wire::Headers;
use wire::text::{parse_number, split_once, strip_prefix_ignore_case};

/// It survives internal redirects. The default is a request for whatever its target names.
#[derive(Clone, Copy, Debug, Default)]
pub struct Purpose {
    /// Only this part of the object is wanted.
    pub slice: Option<Slice>,
}

#[derive(Clone, Copy, Debug)]
pub struct Slice {
    pub start: u64,
    /// Never zero. The last slice of an object may hold less.
    pub size: u64,
}

impl Slice {
    /// The first slice that a request with these fields needs, if they alone say so, or else the
    /// object's first. `None` for a `size` of zero, which is slicing turned off.
    #[inline]
    pub fn first(request: &Headers, size: u64) -> Option<Self> {
        (size > 0).then(|| {
            let start = range_start(request).unwrap_or(0);
            Self { start: start - start % size, size }
        })
    }
}

fn range_start(request: &Headers) -> Option<u64> {
    let range = request.get("Range").filter(|_| !request.contains("If-Range"))?;
    let (first, last) = split_once(strip_prefix_ignore_case(range, b"bytes=")?, b'-')?;
    parse_number(first.trim_ascii()).filter(|_| !last.contains(&b','))
}

//! One slice, and the version of the object that it is from.

use std::ops::Range;

use cache_rules::Status;
use request::{Completed, Entry, Purpose, Request, Slice, Subrequests};
use settings::Pass;
use wire::range::ContentRange;
use wire::{Body, Head};

pub(super) struct Part {
    pub start: u64,
    /// How many of its bytes `body` has yet to give.
    pub left: u64,
    pub body: Body,
    pub version: Version,
    /// `None` without a cache.
    pub status: Option<Status>,
}

#[derive(Clone, PartialEq, Eq)]
pub(super) struct Version {
    pub total: u64,
    validator: Option<Vec<u8>>,
}

/// How a response is not the slice that was asked for, in nginx's words.
#[derive(Debug, thiserror::Error)]
pub(super) enum Flaw {
    #[error("unexpected status code {0} in slice response")]
    Status(u16),
    #[error("invalid range in slice response")]
    InvalidRange,
    #[error("unexpected range in slice response: {}-{}, expected: {}-{}", .found.start, .found.end, .expected.start, .expected.end)]
    Range { found: Range<u64>, expected: Range<u64> },
    #[error("etag mismatch in slice response")]
    Version,
}

impl Flaw {
    /// Whether the object is no longer what it was, and not just out of reach.
    pub fn shows_change(&self) -> bool {
        matches!(self, Self::Version | Self::Range { .. } | Self::Status(200 | 404 | 410 | 416))
    }
}

impl Part {
    pub fn new(
        request: &Request,
        pass: &Pass,
        start: u64,
        head: &Head,
        body: Body,
        status: Option<Status>,
    ) -> Result<Self, Flaw> {
        if head.status != 206 {
            return Err(Flaw::Status(head.status));
        }
        let ContentRange { range, total } = head
            .headers
            .get("Content-Range")
            .and_then(ContentRange::parse)
            .ok_or(Flaw::InvalidRange)?;
        let expected = start..start.saturating_add(request.location().slice).min(total);
        if range != expected {
            return Err(Flaw::Range { found: range, expected });
        }
        // Hiding `ETag` is how operators put up with mirrors that disagree about one object.
        let compares = !request
            .location()
            .gateway(pass.protocol)
            .hide_headers
            .iter()
            .any(|name| name == "etag");
        let validator =
            head.headers.get("ETag").or(head.headers.get("Last-Modified")).filter(|_| compares);
        let version = Version { total, validator: validator.map(<[u8]>::to_vec) };
        Ok(Self { start, left: range.end - start, body, version, status })
    }

    pub async fn fetch(
        subrequests: Subrequests,
        pass: &'static Pass,
        start: u64,
    ) -> Result<Self, Flaw> {
        let parent = subrequests.parent();
        let Completed { request, response } =
            subrequests.run(Entry::Handler, purpose(parent, start)).await;
        let response = response.map_err(Flaw::Status)?;
        if !request.options.from_origin {
            // An error page's own 200 or 404 must not pass for the origin's word about the object.
            let upstream = &request.record.upstream;
            let tried = upstream.tries.last().and_then(|last| last.status.get());
            let stored = upstream.head.as_ref().map(|head| head.status);
            return Err(Flaw::Status(tried.or(stored).unwrap_or(502)));
        }
        Self::new(parent, pass, start, &response.head, response.body, request.record.cache.status)
    }
}

/// The purpose of the subrequest for `parent`'s slice at `start`.
pub(super) fn purpose(parent: &Request, start: u64) -> Purpose {
    Purpose { slice: Some(Slice { start, size: parent.location().slice }) }
}

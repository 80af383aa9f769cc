//! One slice, and the version of the object that it is from.

use std::ops::Range;

use cache_rules::Status;
use settings::Pass;
use wire::range::ContentRange;
use wire::{Body, Head};

use crate::action::Action;
use crate::caching::handle_whole;
use crate::request::Request;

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
    #[error("unexpected redirect in slice response")]
    Redirect,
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
    ) -> Result<Self, Flaw> {
        if head.status != 206 {
            return Err(Flaw::Status(head.status));
        }
        let ContentRange { range, total } = head
            .headers
            .get("Content-Range")
            .and_then(ContentRange::parse)
            .ok_or(Flaw::InvalidRange)?;
        let expected = start..start.saturating_add(request.location.slice).min(total);
        if range != expected {
            return Err(Flaw::Range { found: range, expected });
        }
        // Hiding `ETag` is how operators put up with mirrors that disagree about one object.
        let compares =
            !request.location.gateway(pass.protocol).hide_headers.iter().any(|name| name == "etag");
        let validator =
            head.headers.get("ETag").or(head.headers.get("Last-Modified")).filter(|_| compares);
        let version = Version { total, validator: validator.map(<[u8]>::to_vec) };
        Ok(Self { start, left: range.end - start, body, version, status: request.cache.status })
    }

    /// Gets the slice at `start` for a detached `request`.
    pub async fn fetch(
        mut request: Request,
        pass: &'static Pass,
        start: u64,
    ) -> Result<Self, Flaw> {
        request.cache.slice = Some(start);
        match handle_whole(&mut request, pass).await {
            Action::Respond(response) => {
                Self::new(&request, pass, start, &response.head, response.body)
            }
            Action::Status(code) => Err(Flaw::Status(code)),
            _ => Err(Flaw::Redirect),
        }
    }
}

//! One slice on its way to the client.

use std::io;
use std::ops::Range;

use cache_rules::Status;
use wire::range::ContentRange;
use wire::{Body, Chunk, Head};

use crate::protocol::{Slice, Subresponse, Version};

pub(super) struct Part {
    /// The bytes of the object that `body` has yet to give.
    pub range: Range<u64>,
    body: Body,
    /// It did not come from the cache.
    pub is_cold: bool,
    /// It takes the place of one that broke off.
    pub is_mended: bool,
}

/// How a response is not the slice that was asked for, in nginx's words.
#[derive(Debug, thiserror::Error)]
pub enum Flaw {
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
    pub(super) fn shows_change(&self) -> bool {
        matches!(self, Self::Version | Self::Range { .. } | Self::Status(404 | 410 | 416))
    }
}

fn content_range(head: &Head) -> Result<ContentRange, Flaw> {
    head.headers.get("Content-Range").and_then(ContentRange::parse).ok_or(Flaw::InvalidRange)
}

/// The length of the object that a 206 is part of.
pub(super) fn total(head: &Head) -> Result<u64, Flaw> {
    Ok(content_range(head)?.total)
}

impl Part {
    /// A response with the whole object gives all that is left of it.
    pub fn new(slice: &Slice, version: &Version, response: Subresponse) -> Result<Self, Flaw> {
        let Subresponse { head, body, status, .. } = response;
        let (range, body) = match head.status {
            206 => {
                let ContentRange { range: found, total } = content_range(&head)?;
                let expected = slice.range(total);
                if found != expected {
                    return Err(Flaw::Range { found, expected });
                }
                (found, body)
            }
            200 => (slice.start..version.total, body.part(slice.start..version.total)),
            other => return Err(Flaw::Status(other)),
        };
        if !version.is_that_of(&head) {
            return Err(Flaw::Version);
        }
        let is_cold = status.is_some_and(|status| status != Status::Hit);
        Ok(Self { range, body, is_cold, is_mended: false })
    }

    /// As much of `wanted` as it has.
    pub fn resumed_at(self, wanted: Range<u64>) -> Self {
        let range = wanted.start..wanted.end.min(self.range.end);
        let body = self.body.part(range.start - self.range.start..range.end - self.range.start);
        Self { range, body, is_mended: true, ..self }
    }

    pub async fn next(&mut self) -> io::Result<Option<Chunk>> {
        let chunk = match self.body.next().await {
            Err(_) if self.range.is_empty() => None,
            chunk => chunk?,
        };
        let (left, len) = (self.range.end - self.range.start, chunk.as_ref().map(Chunk::len));
        if len.map_or(left > 0, |len| len > left) {
            return Err(io::Error::other("a slice is not as long as its range"));
        }
        self.range.start += len.unwrap_or(0);
        Ok(chunk)
    }
}

//! One slice of an object, and the version that it has to be of.

use std::cell::{Cell, OnceCell};
use std::ops::Range;

use wire::range::ContentRange;
use wire::text::{parse_number, split_once, strip_prefix_ignore_case};
use wire::{Head, Headers};

use crate::read::Reader;

pub struct Slice {
    pub start: u64,
    /// The `slice` setting.
    pub size: u64,
    /// The version that the response has begun with, unless this is its first slice.
    pub(crate) version: Option<Version>,
    /// If the origin sends the whole object, all that is left of it is wanted.
    pub(crate) takes_rest: bool,
    /// The origin did send the whole object.
    pub(crate) was_cut_out: Cell<bool>,
    /// Its cache and key, once it has been looked for there.
    pub(crate) place: OnceCell<(&'static Reader, Vec<u8>)>,
}

impl Slice {
    /// The first slice that a request with these fields needs, if they alone say so, or else the
    /// object's first. `None` for a `size` of zero, which is slicing turned off.
    #[inline]
    pub fn first(request: &Headers, size: u64) -> Option<Self> {
        (size > 0)
            .then(|| Self::at(range_start(request).map_or(0, |start| start - start % size), size))
    }

    pub(crate) fn at(start: u64, size: u64) -> Self {
        let (was_cut_out, place) = Default::default();
        Self { start, size, version: None, takes_rest: false, was_cut_out, place }
    }

    /// Where it lies in an object of `total` bytes.
    pub(crate) fn range(&self, total: u64) -> Range<u64> {
        self.start..self.start.saturating_add(self.size).min(total)
    }

    /// Whether a stored response can be this slice.
    #[inline]
    pub(crate) fn admits(&self, head: &Head) -> bool {
        self.version.as_ref().is_none_or(|version| version.is_that_of(head))
    }
}

fn range_start(request: &Headers) -> Option<u64> {
    let range = request.get("Range").filter(|_| !request.contains("If-Range"))?;
    let (first, last) = split_once(strip_prefix_ignore_case(range, b"bytes=")?, b'-')?;
    parse_number(first.trim_ascii()).filter(|_| !last.contains(&b','))
}

#[derive(Clone, Debug)]
pub(crate) struct Version {
    pub total: u64,
    /// A field's name and value.
    validator: Option<(&'static str, Vec<u8>)>,
}

impl Version {
    /// Without `compares_validators`, any object of the same length passes for it.
    pub fn new(total: u64, head: &Head, compares_validators: bool) -> Self {
        let field = |name| Some((name, head.headers.get(name)?.to_vec()));
        let validator = field("ETag").or_else(|| field("Last-Modified"));
        Self { total, validator: validator.filter(|_| compares_validators) }
    }

    /// Whether another version of the same length would be told from it.
    pub fn is_verifiable(&self) -> bool {
        self.validator.is_some()
    }

    /// Whether `head` is that of this version, or of a range of it.
    pub fn is_that_of(&self, head: &Head) -> bool {
        let total = match head.status {
            206 => {
                head.headers.get("Content-Range").and_then(ContentRange::parse).map(|it| it.total)
            }
            200 => head.length.or(self.validator.as_ref().map(|_| self.total)),
            _ => None,
        };
        let is_same = |(name, value): &(&str, Vec<u8>)| head.headers.get(name) == Some(value);
        total == Some(self.total) && self.validator.as_ref().is_none_or(is_same)
    }
}

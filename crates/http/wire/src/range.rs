//! Byte ranges (RFC 9110, 14).

use std::ops::Range;

use crate::text;

/// A request for more ranges than this is answered with the whole content.
pub const MOST_RANGES: usize = 1024;

/// What a `Range` header asks of some content.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Selection {
    /// The header is to be ignored.
    Whole,
    One(Range<u64>),
    /// In the order asked for. Together they are no longer than the content.
    Many(Vec<Range<u64>>),
    Unsatisfiable,
}

/// Reads a `Range` value against content of `total` bytes. As in nginx, bad syntax cannot be satisfied.
pub fn select(value: &[u8], total: u64, most: usize) -> Selection {
    let Some(list @ [_, ..]) = text::strip_prefix_ignore_case(value, b"bytes=") else {
        return Selection::Whole;
    };
    let (mut first, mut others) = (None, Vec::new());
    for member in text::split_list(list) {
        match resolve(member, total) {
            None => return Selection::Unsatisfiable,
            // Clients that open every file with `bytes=0-` expect an empty one to work.
            Some(range) if range.is_empty() && range.start == 0 => return Selection::Whole,
            Some(range) if range.is_empty() => {}
            Some(_) if others.len() + usize::from(first.is_some()) == most.min(MOST_RANGES) => {
                return Selection::Whole;
            }
            Some(range) if first.is_none() => first = Some(range),
            Some(range) => others.push(range),
        }
    }
    let Some(first) = first else { return Selection::Unsatisfiable };
    if others.is_empty() {
        return Selection::One(first);
    }
    others.insert(0, first);
    let spare =
        others.iter().try_fold(total, |left, range| left.checked_sub(range.end - range.start));
    if spare.is_some() { Selection::Many(others) } else { Selection::Whole }
}

/// The result is empty if the content has none of those bytes.
fn resolve(member: &[u8], total: u64) -> Option<Range<u64>> {
    let (first, last) = text::split_once(member, b'-')?;
    Some(match (first.trim_ascii(), last.trim_ascii()) {
        (b"", suffix) => total.saturating_sub(text::parse_number(suffix)?)..total,
        (first, b"") => text::parse_number(first)?..total,
        (first, last) => text::parse_number(first)?..total.min(text::parse_number(last)? + 1),
    })
}

/// The value of `Content-Range` in a 206.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ContentRange {
    pub range: Range<u64>,
    pub total: u64,
}

impl ContentRange {
    /// `None` unless the range is within a total that is known.
    pub fn parse(value: &[u8]) -> Option<Self> {
        let (span, total) =
            text::split_once(text::strip_prefix_ignore_case(value, b"bytes ")?, b'/')?;
        let (first, last) = text::split_once(span, b'-')?;
        let [first, last, total] =
            [first, last, total].map(|number| text::parse_number(number.trim_ascii()));
        let (range, total) = (first?..last? + 1, total?);
        (!range.is_empty() && range.end <= total).then_some(Self { range, total })
    }

    /// Appends `bytes 0-9/100`.
    pub fn push(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(b"bytes ");
        text::push_number(out, self.range.start);
        out.push(b'-');
        text::push_number(out, self.range.end - 1);
        out.push(b'/');
        text::push_number(out, self.total);
    }
}

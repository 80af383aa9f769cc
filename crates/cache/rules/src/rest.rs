//! The rest of a body that may break off: how to ask for it, and how to know it (RFC 9110, 13.1.5).

use wire::range::ContentRange;
use wire::{Head, Headers, date};

/// A date is a strong validator once it is this many seconds old, whichever clocks gave the two.
const SETTLED: i64 = 60;

#[derive(Clone, Debug)]
pub struct Rest {
    /// A field's name and value.
    validator: (&'static str, Vec<u8>),
    coding: Vec<Vec<u8>>,
    /// Where in the object the next byte is.
    start: u64,
    /// Where the body ends, and where the object does. A body in chunks may not say.
    ends: Option<(u64, u64)>,
}

impl Rest {
    /// All of the body that follows `head`. `None` if it could not be told from another version's.
    pub fn of(head: &Head) -> Option<Self> {
        let (start, ends) = match head.status {
            200 => (0, head.length.map(|length| (length, length))),
            206 => {
                content_range(head).map(|it| (it.range.start, Some((it.range.end, it.total))))?
            }
            _ => return None,
        };
        let coding = head.headers.list("Content-Encoding").map(<[u8]>::to_vec).collect();
        Some(Self { validator: strong_validator(&head.headers)?, coding, start, ends })
    }

    pub fn start(&self) -> u64 {
        self.start
    }

    /// How many bytes are to come, if that is known.
    pub fn left(&self) -> Option<u64> {
        self.ends.map(|(end, _)| end.saturating_sub(self.start))
    }

    pub fn advance(&mut self, count: u64) {
        self.start = self.start.saturating_add(count);
    }

    /// Adds `Range` and `If-Range` to a request that has neither.
    pub fn ask(&self, request: &mut Headers) {
        let last =
            self.ends.filter(|(end, total)| end < total).map(|(end, _)| (end - 1).to_string());
        request.push("Range", format!("bytes={}-{}", self.start, last.unwrap_or_default()));
        request.push("If-Range", &self.validator.1);
    }

    /// Fails unless exactly this rest follows `head`, and says what does. An origin may ignore `If-Range`.
    pub fn accept(&mut self, head: &Head) -> Result<(), String> {
        if head.status != 206 {
            return Err(format!("status {}", head.status));
        }
        let (name, value) = &self.validator;
        if !head.headers.get_all(name).eq([value.as_slice()]) {
            return Err(format!("another {name}"));
        }
        if !head.headers.list("Content-Encoding").eq(self.coding.iter().map(Vec::as_slice)) {
            return Err("another Content-Encoding".into());
        }
        let is_exact = |it: &ContentRange| {
            it.range.start == self.start
                && self.ends.unwrap_or((it.total, it.total)) == (it.range.end, it.total)
        };
        let found = content_range(head).filter(is_exact).ok_or("another range")?;
        self.ends = Some((found.range.end, found.total));
        Ok(())
    }
}

/// `None` also if the declared length is not that of the range.
fn content_range(head: &Head) -> Option<ContentRange> {
    let found = ContentRange::parse(head.headers.get("Content-Range")?)?;
    head.length.is_none_or(|length| length == found.range.end - found.range.start).then_some(found)
}

/// A weak tag says that the bytes may differ, whatever the date.
fn strong_validator(response: &Headers) -> Option<(&'static str, Vec<u8>)> {
    if let Some(tag) = response.get("ETag") {
        return matches!(tag, [b'"', .., b'"']).then(|| ("ETag", tag.to_vec()));
    }
    let modified = response.get("Last-Modified")?;
    let age = date::parse(response.get("Date")?)? - date::parse(modified)?;
    (age >= SETTLED).then(|| ("Last-Modified", modified.to_vec()))
}

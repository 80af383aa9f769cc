//! Partial content (RFC 9110, 14).

use std::collections::VecDeque;
use std::ops::Range;
use std::{io, mem};

use bytes::Bytes;
use wire::range::{self, ContentRange, Selection};
use wire::{Body, Chunk, Head, Headers, Response, Source, date, text};

use crate::Refusal;
use crate::conditional::date_of;
use crate::etag::Comparison;

/// Unless `max_ranges` is set, a multipart answer may be longer than the whole by `ALLOWED_EXCESS`,
/// counting `PART_OVERHEAD` for each part.
const PART_OVERHEAD: u64 = 256;
const ALLOWED_EXCESS: u64 = 4096;

/// What the request's `Range` and `If-Range` select of the content that `head` describes.
pub fn selection(request: &Headers, head: &Head, max_ranges: Option<usize>) -> Selection {
    let (Some(value), Some(total)) = (request.get("Range"), head.length) else {
        return Selection::Whole;
    };
    if head.status != 200
        || !request.get("If-Range").is_none_or(|held| is_current(held, &head.headers))
    {
        return Selection::Whole;
    }
    let cost = |range: &Range<u64>| range.end - range.start + PART_OVERHEAD;
    match range::select(value, total, max_ranges.unwrap_or(usize::MAX)) {
        Selection::Many(ranges)
            if max_ranges.is_none()
                && ranges.iter().map(cost).sum::<u64>() > total + ALLOWED_EXCESS =>
        {
            Selection::Whole
        }
        selection => selection,
    }
}

fn is_current(held: &[u8], response: &Headers) -> bool {
    if held.ends_with(b"\"") {
        return response.get("ETag").is_some_and(|tag| Comparison::Strong.holds(held, tag));
    }
    date::parse(held).is_some_and(|time| Some(time) == date_of(response, "Last-Modified"))
}

/// Turns a 200 of known length into a 206, or refuses it with a 416, or says `Accept-Ranges`.
///
/// `offset` is where in the content the body begins. It is zero but for a sliced response, which
/// must not have passed through a filter that changes the body.
#[inline]
pub fn ranges(
    request: &Headers,
    response: &mut Response,
    max_ranges: Option<usize>,
    offset: u64,
) -> Result<(), Refusal> {
    let Some(total) = response.head.length.filter(|_| response.head.status == 200) else {
        return Ok(());
    };
    if request.contains("Range") && cut(request, response, max_ranges, offset..total)? {
        return Ok(());
    }
    if max_ranges != Some(0) && !response.head.headers.contains("Accept-Ranges") {
        response.head.headers.push("Accept-Ranges", "bytes");
    }
    Ok(())
}

/// Says whether the response is now a 206. `held` is the part of the content that the body has.
fn cut(
    request: &Headers,
    response: &mut Response,
    max_ranges: Option<usize>,
    held: Range<u64>,
) -> Result<bool, Refusal> {
    let (offset, total) = (held.start, held.end);
    let is_stream = response.body.known_len().is_none();
    let only_forward =
        |ranges: &[Range<u64>]| ranges.windows(2).all(|pair| pair[0].end <= pair[1].start);
    match selection(request, &response.head, max_ranges) {
        Selection::One(range) if range.start >= offset => {
            single(response, ContentRange { range, total }, offset)
        }
        Selection::Many(ranges) if offset == 0 && (!is_stream || only_forward(&ranges)) => {
            multipart(response, ranges, total);
        }
        Selection::Unsatisfiable if max_ranges != Some(0) => {
            let mut refusal = Refusal::new(416);
            refusal.headers.push_with("Content-Range", |out| {
                out.extend_from_slice(b"bytes */");
                text::push_number(out, total);
            });
            return Err(refusal);
        }
        _ if offset == 0 => return Ok(false),
        _ => {
            tracing::error!(
                "the response begins at byte {offset}, after the range that is to be sent"
            );
            return Err(Refusal::new(500));
        }
    }
    response.head.set_status(206);
    response.head.headers.remove("Accept-Ranges");
    Ok(true)
}

fn single(response: &mut Response, part: ContentRange, offset: u64) {
    let Response { head, body } = response;
    head.length = Some(part.range.end - part.range.start);
    head.headers.remove("Content-Range");
    head.headers.push_with("Content-Range", |out| part.push(out));
    let range = part.range.start - offset..part.range.end - offset;
    *body = match excerpt(body, &range) {
        Some(chunk) => chunk.into(),
        None => Parts::body(mem::take(body), [Part::Content(range)].into()),
    };
}

fn multipart(response: &mut Response, ranges: Vec<Range<u64>>, total: u64) {
    let Response { head, body } = response;
    let boundary = format!("{:020}", fastrand::u64(..));
    let (mut parts, mut length) = (VecDeque::new(), 0);
    for range in ranges {
        let mut fields: Headers =
            head.headers.get("Content-Type").map(|it| ("Content-Type", it)).into_iter().collect();
        fields.push_with("Content-Range", |out| {
            ContentRange { range: range.clone(), total }.push(out)
        });
        let opening =
            [b"\r\n--", boundary.as_bytes(), b"\r\n", fields.as_bytes(), b"\r\n"].concat();
        length += opening.len() as u64 + range.end - range.start;
        parts.extend([Part::Text(opening.into()), Part::Content(range)]);
    }
    let closing = format!("\r\n--{boundary}--\r\n");
    head.length = Some(length + closing.len() as u64);
    parts.push_back(Part::Text(closing.into()));
    head.headers.remove("Content-Range");
    head.headers.set("Content-Type", format!("multipart/byteranges; boundary={boundary}"));
    *body = Parts::body(mem::take(body), parts);
}

/// Part of a body that can be entered anywhere.
fn excerpt(body: &Body, range: &Range<u64>) -> Option<Chunk> {
    match body {
        Body::Bytes(data) if range.end <= data.len() as u64 => {
            Some(Chunk::Data(data.slice(range.start as usize..range.end as usize)))
        }
        Body::File(slice) if range.end <= slice.len => {
            Some(Chunk::File(slice.file.slice(slice.offset + range.start, range.end - range.start)))
        }
        _ => None,
    }
}

enum Part {
    Text(Bytes),
    Content(Range<u64>),
}

/// Sends `parts` in order. A stream is read no further than the last of them, and files not at all.
struct Parts {
    body: Body,
    parts: VecDeque<Part>,
    /// What has been taken from a stream and not yet used, which begins at `position`.
    unused: Chunk,
    position: u64,
}

impl Parts {
    fn body(body: Body, parts: VecDeque<Part>) -> Body {
        Body::from_source(Self { body, parts, unused: Chunk::Data(Bytes::new()), position: 0 })
    }

    fn take(&mut self, count: u64) -> Chunk {
        let taken = self.unused.split_to(count);
        self.position += taken.len();
        taken
    }
}

impl Source for Parts {
    async fn next(&mut self) -> io::Result<Option<Chunk>> {
        let range = match self.parts.pop_front() {
            None => return Ok(None),
            Some(Part::Text(text)) => return Ok(Some(Chunk::Data(text))),
            Some(Part::Content(range)) => range,
        };
        if let Some(chunk) = excerpt(&self.body, &range) {
            return Ok(Some(chunk));
        }
        loop {
            self.take(range.start.saturating_sub(self.position));
            if !self.unused.is_empty() {
                break;
            }
            let short = || {
                io::Error::new(io::ErrorKind::UnexpectedEof, "the content ended before its range")
            };
            self.unused = self.body.next().await?.ok_or_else(short)?;
        }
        let chunk = self.take(range.end - range.start);
        if self.position < range.end {
            self.parts.push_front(Part::Content(self.position..range.end));
        }
        Ok(Some(chunk))
    }
}

//! The CGI head (RFC 3875, 6.3) that begins an application's output.

use super::record::{Decoder, Event, STDOUT, push_header};
use crate::http1::Framing;
use crate::http1::response::{ResponseError, count_lines, unusual_reason};
use crate::{Head, Headers, Version, text};

/// Parses the head at the start of `output` and says how long it is, or `None` if more must come.
pub fn parse_head(output: &[u8]) -> Result<Option<(Head, usize)>, ResponseError> {
    let mut fields = vec![httparse::EMPTY_HEADER; count_lines(up_to_blank_line(output))];
    let progress = httparse::parse_headers(output, &mut fields);
    let httparse::Status::Complete((len, fields)) =
        progress.map_err(|_| ResponseError::BadHeader)?
    else {
        return Ok(None);
    };
    let headers = Headers::parsed(fields);
    let mut head = match headers.get("status") {
        Some(status) => parse_status(status).ok_or(ResponseError::BadStatusField)?,
        None if headers.contains("location") => Head::new(302),
        None => Head::new(200),
    };
    if let Framing::Length(length) = Framing::of(&headers, Version::Http11)? {
        head.length = Some(length);
    }
    head.headers = headers;
    Ok(Some((head, len)))
}

/// Leaves out most content, whose lines are no fields.
fn up_to_blank_line(output: &[u8]) -> &[u8] {
    memchr::memmem::find(output, b"\n\r\n").map_or(output, |end| &output[..=end])
}

fn parse_status(value: &[u8]) -> Option<Head> {
    let (digits, reason) = value.split_at_checked(3)?;
    let status = text::parse_number(digits).filter(|status| *status >= 200)? as u16;
    let separated = reason.first().is_none_or(u8::is_ascii_whitespace);
    separated
        .then(|| Head { reason: unusual_reason(status, reason.trim_ascii()), ..Head::new(status) })
}

/// Parses the head in a cache file, and says how long it is. What follows it is not looked at.
///
/// nginx stores the records as they came, up to the blank line. So there may be several, with
/// `STDERR` among them, and the last one usually announces more than is there.
pub fn parse_stored(input: &[u8]) -> Result<(Head, usize), ResponseError> {
    let (mut decoder, mut output, mut at) = (Decoder::default(), Vec::new(), 0);
    loop {
        let (event, used) = decoder.decode(&input[at..]).or(Err(ResponseError::BadHeader))?;
        match event {
            Event::Stdout(range) => output.extend_from_slice(&input[at..][range]),
            Event::Stderr(_) => {}
            _ => return Err(ResponseError::Incomplete),
        }
        at += used;
        if let Some((head, len)) = parse_head(&output)? {
            return Ok((head, at - (output.len() - len)));
        }
    }
}

/// Appends `head` in the form that [`parse_stored`] and nginx read.
///
/// The status is not written: it follows from the fields, as it did when they were parsed.
pub fn push_stored(out: &mut Vec<u8>, head: &Head) {
    for part in [head.headers.as_bytes(), b"\r\n"].concat().chunks(u16::MAX.into()) {
        push_header(out, STDOUT, part.len() as u16, 0);
        out.extend_from_slice(part);
    }
}

//! The CGI head (RFC 3875, 6.3) that begins an application's output.

use super::record::{Decoder, Event, STDOUT, push_header};
use crate::http1::response::{ResponseError, unusual_reason};
use crate::http1::{Framing, fields};
use crate::{Head, Version, text};

/// Parses the head at the start of `output` and says how long it is, or `None` if more must come.
///
/// As in nginx, a line such as `HTTP/1.1 404 Not Found` is passed over: only `Status` sets the status.
pub fn parse_head(output: &[u8]) -> Result<Option<(Head, usize)>, ResponseError> {
    let Some((mut headers, len)) = fields::parse(output, fields::Sender::Application)? else {
        return Ok(None);
    };
    // A length that is given twice alike leaves no doubt.
    if let Some(length) = headers.get("content-length").map(<[u8]>::to_vec)
        && headers.is_repeated("content-length")
        && headers.get_all("content-length").all(|other| other == length)
    {
        headers.set("Content-Length", length);
    }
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

fn parse_status(value: &[u8]) -> Option<Head> {
    let (digits, reason) = value.split_at_checked(3)?;
    let status = text::parse_number(digits).filter(|status| *status >= 200)? as u16;
    let separated = reason.first().is_none_or(|byte| !byte.is_ascii_digit());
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

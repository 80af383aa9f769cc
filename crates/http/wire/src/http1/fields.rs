//! The fields of a response that has lines which HTTP's grammar forbids and applications send.
//!
//! An odd line is dropped, unless the response would mean something else without it.

use super::error::ResponseError;
use crate::{Headers, text};

/// These say where the content ends, or what it is.
const FRAMING: [&str; 5] =
    ["content-length", "transfer-encoding", "content-encoding", "content-range", "status"];
/// Without one of these, a response for one user could be stored for all.
const SHARING: [&str; 5] = ["cache-control", "expires", "set-cookie", "vary", "x-accel-expires"];

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sender {
    /// What nginx refuses is refused, since `proxy_next_upstream invalid_header` and
    /// `proxy_cache_use_stale invalid_header` are there to act on that.
    HttpOrigin,
    /// It prints whatever its author gave it.
    Application,
}

/// Reads up to the blank line and says how much that took, or `None` if more must come.
pub(crate) fn parse(
    input: &[u8],
    sender: Sender,
) -> Result<Option<(Headers, usize)>, ResponseError> {
    let (mut headers, mut rest) = (Headers::new(), input);
    while let Some((line, after)) = text::split_once(rest, b'\n') {
        rest = after;
        if matches!(line, b"" | b"\r") {
            return Ok(Some((headers, input.len() - rest.len())));
        }
        let returns = line.iter().rev().take_while(|byte| **byte == b'\r').count();
        add(&mut headers, &line[..line.len() - returns], sender)?;
    }
    Ok(None)
}

fn add(headers: &mut Headers, line: &[u8], sender: Sender) -> Result<(), ResponseError> {
    // Other readers could end the head here, see two lines, or join this one to the last.
    if line.first().is_none_or(u8::is_ascii_whitespace) || memchr::memchr2(b'\r', 0, line).is_some()
    {
        return Err(ResponseError::BadHeader);
    }
    let name_len = line.iter().take_while(|byte| text::is_token(&[**byte])).count();
    let (name, rest) = line.split_at(name_len);
    let is_among =
        |names: [&str; 5]| names.iter().any(|it| it.as_bytes().eq_ignore_ascii_case(name));
    let is_control = |byte: &u8| byte.is_ascii_control() && *byte != b'\t';
    match rest.strip_prefix(b":").filter(|_| !name.is_empty()) {
        Some(value) if !value.iter().any(is_control) => headers.push(name, value.trim_ascii()),
        _ if is_among(FRAMING) => return Err(ResponseError::BadHeader),
        Some(value) => {
            let blank = |byte| if is_control(byte) { b' ' } else { *byte };
            headers.push(name, value.iter().map(blank).collect::<Vec<_>>().trim_ascii());
        }
        // nginx takes `Vary[0]` for another name, and refuses `Vary :`.
        None if is_among(SHARING) && rest.first().is_some_and(|byte| !byte.is_ascii_graphic()) => {
            return Err(ResponseError::BadHeader);
        }
        None if sender == Sender::HttpOrigin && !nginx_takes(line) => {
            return Err(ResponseError::BadHeader);
        }
        None => {}
    }
    Ok(())
}

/// A second status line, or a name with no space or control character.
fn nginx_takes(line: &[u8]) -> bool {
    let name = text::split_once(line, b':').map_or(line, |(name, _)| name);
    let is_plain = |byte: &u8| *byte != b' ' && !byte.is_ascii_control();
    line.starts_with(b"HTTP/") || (!name.is_empty() && name.iter().all(is_plain))
}

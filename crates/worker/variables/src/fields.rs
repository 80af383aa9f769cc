//! Variables that are read from header fields.

use request::Request;
use wire::{Headers, Version, text};

/// Appends the values of all fields called `name`, as one list. Says whether there was any.
///
/// `name` is in lower case, and its `-` also matches `_`, since a variable's name has no `-`.
pub fn push_joined(headers: &Headers, name: &str, out: &mut Vec<u8>) -> bool {
    let same = |(&found, wanted): (&u8, u8)| {
        found.to_ascii_lowercase() == wanted || (found, wanted) == (b'_', b'-')
    };
    let mut found = false;
    for (field, value) in headers.iter() {
        if field.len() == name.len() && field.iter().zip(name.bytes()).all(same) {
            if found {
                out.extend_from_slice(if name == "cookie" { b"; " } else { b", " });
            }
            out.extend_from_slice(value);
            found = true;
        }
    }
    found
}

/// Appends the value of the first `name=value` among `pairs`.
pub fn push_cookie<'a>(
    mut pairs: impl Iterator<Item = &'a [u8]>,
    name: &str,
    out: &mut Vec<u8>,
) -> bool {
    let value = pairs.find_map(|pair| {
        let rest = text::strip_prefix_ignore_case(pair.trim_ascii_start(), name.as_bytes())?;
        rest.trim_ascii_start().strip_prefix(b"=")
    });
    value.map(|value| out.extend_from_slice(value.trim_ascii_start())).is_some()
}

/// A field of the response. Those about framing and the connection are kept apart from the rest.
pub(super) fn push_sent(request: &Request, name: &str, out: &mut Vec<u8>) -> bool {
    if let Some(head) = request.record.upstream.head_on_trial() {
        return push_joined(&head.headers, name, out);
    }
    let sent = &request.record.sent;
    let announced = request.location().client.keepalive_header.filter(|_| sent.keep_alive);
    match (name, sent.head.length, announced) {
        ("content-length", Some(length), _) => text::push_number(out, length),
        ("transfer-encoding", ..) if sent.chunked => out.extend_from_slice(b"chunked"),
        ("connection", ..) if request.head().version < Version::Http2 => {
            out.extend_from_slice(sent.connection_token().as_bytes());
        }
        ("keep-alive", _, Some(seconds)) => {
            out.extend_from_slice(b"timeout=");
            text::push_number(out, seconds);
        }
        _ => return push_joined(&sent.head.headers, name, out),
    }
    true
}

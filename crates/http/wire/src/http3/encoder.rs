//! Response heads, compressed with the static table alone, so that they need no state.

use super::frame::{self, HEADERS};
use super::table::STATIC;
use crate::http2::CONNECTION_FIELDS;
use crate::{Head, Headers, Scratch, text};

/// A section's prefix, if it refers to no dynamic entry.
const NO_INSERTIONS: [u8; 2] = [0, 0];

/// Appends a HEADERS frame. Fields that HTTP/3 cannot carry are left out.
pub fn push_head(out: &mut Vec<u8>, head: &Head) {
    let (mut section, mut status) = (Scratch::new(), Scratch::new());
    section.extend(NO_INSERTIONS);
    text::push_number(&mut status, head.status.into());
    push_field(&mut section, b":status", &status);
    push_fields(&mut section, &head.headers);
    frame::push(out, HEADERS, &section);
}

pub fn push_trailers(out: &mut Vec<u8>, trailers: &Headers) {
    let mut section = NO_INSERTIONS.to_vec();
    push_fields(&mut section, trailers);
    frame::push(out, HEADERS, &section);
}

fn push_fields(out: &mut Vec<u8>, fields: &Headers) {
    let mut lower = Scratch::new();
    for (name, value) in fields.iter() {
        lower.clear();
        lower.extend(name.iter().map(u8::to_ascii_lowercase));
        // Space around a value makes the whole response malformed.
        push_field(out, &lower, value.trim_ascii());
    }
}

fn push_field(out: &mut Vec<u8>, name: &[u8], value: &[u8]) {
    let entries = entries_named(name);
    if let Some(&index) = entries.iter().find(|&&it| STATIC[usize::from(it)].1.as_bytes() == value)
    {
        return push_integer(out, 0xc0, 6, index.into());
    }
    match entries.first() {
        Some(&index) => push_integer(out, 0x50, 4, index.into()),
        None if CONNECTION_FIELDS.contains(&name) || !is_token(name) => return,
        None => {
            push_integer(out, 0x20, 3, name.len() as u64);
            out.extend_from_slice(name);
        }
    }
    push_integer(out, 0, 7, value.len() as u64);
    out.extend_from_slice(value);
}

fn is_token(name: &[u8]) -> bool {
    let is_allowed = |byte: &u8| {
        matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-') || b"!#$%&'*+.^_`|~".contains(byte)
    };
    !name.is_empty() && name.iter().all(is_allowed)
}

/// Where the static table has the names that responses use most.
fn entries_named(name: &[u8]) -> &'static [u8] {
    match name {
        b":status" => &[25, 26, 27, 24, 28, 63, 64, 65, 66, 67, 68, 69, 70, 71],
        b"age" => &[2],
        b"content-disposition" => &[3],
        b"content-length" => &[4],
        b"date" => &[6],
        b"etag" => &[7],
        b"last-modified" => &[10],
        b"link" => &[11],
        b"location" => &[12],
        b"set-cookie" => &[14],
        b"accept-ranges" => &[32],
        b"access-control-allow-origin" => &[35],
        b"cache-control" => &[36, 37, 38, 39, 40, 41],
        b"content-encoding" => &[42, 43],
        b"content-type" => &[44, 45, 46, 48, 49, 50, 51, 52, 53, 54],
        b"strict-transport-security" => &[56, 57, 58],
        b"vary" => &[59, 60],
        b"x-content-type-options" => &[61],
        b"x-xss-protection" => &[62],
        b"alt-svc" => &[83],
        b"content-security-policy" => &[85],
        b"server" => &[92],
        b"x-frame-options" => &[97, 98],
        _ => &[],
    }
}

/// Appends `value`, beginning in the low `bits` of a byte whose others are `flags`.
#[inline]
pub(super) fn push_integer(out: &mut Vec<u8>, flags: u8, bits: u32, value: u64) {
    let full = (1 << bits) - 1;
    out.push(flags | value.min(full) as u8);
    let Some(mut rest) = value.checked_sub(full) else { return };
    while rest >= 0x80 {
        out.push(rest as u8 | 0x80);
        rest >>= 7;
    }
    out.push(rest as u8);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_shortcut_leads_to_an_entry_of_its_name() {
        for (name, _) in STATIC {
            let entries = entries_named(name.as_bytes());
            assert!(entries.iter().all(|&index| STATIC[usize::from(index)].0 == name), "{name}");
        }
    }
}

//! Entity tags (RFC 9110, 8.8.3).

use wire::{Headers, Scratch};

#[derive(Clone, Copy, PartialEq)]
pub enum Comparison {
    /// The bytes are the same. A weak tag never matches.
    Strong,
    /// The meaning is the same.
    Weak,
}

impl Comparison {
    pub fn holds(self, one: &[u8], other: &[u8]) -> bool {
        match self {
            Self::Strong => one == other && opaque(one) == one,
            Self::Weak => opaque(one) == opaque(other),
        }
    }
}

fn opaque(tag: &[u8]) -> &[u8] {
    tag.strip_prefix(b"W/").unwrap_or(tag)
}

/// Whether the request's fields called `name` are `*` or list the response's tag.
pub fn is_listed(
    request: &Headers,
    name: &str,
    response: &Headers,
    comparison: Comparison,
) -> bool {
    let tag = response.get("ETag");
    let matches = |member: &[u8]| tag.is_some_and(|tag| comparison.holds(member.trim_ascii(), tag));
    request.get_all(name).any(|list| {
        // A tag may hold commas.
        let mut quoted = false;
        let mut members = list.split(|&byte| {
            quoted ^= byte == b'"';
            byte == b',' && !quoted
        });
        list == b"*" || members.any(matches)
    })
}

/// For content that is changed but means the same. A tag without quotes has no weak form, and goes.
pub fn weaken(headers: &mut Headers) {
    match headers.get("ETag") {
        None | Some([b'W', b'/', ..]) => {}
        Some(tag @ [b'"', ..]) => {
            let mut weak = Scratch::from(&b"W/"[..]);
            weak.extend_from_slice(tag);
            headers.set("ETag", &*weak);
        }
        Some(_) => headers.remove("ETag"),
    }
}

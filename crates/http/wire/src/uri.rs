//! Paths and percent-encoding.

use crate::text;

/// Which bytes [`escape`] encodes, beside controls, the space and all that is not ASCII.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Escape {
    /// For a decoded path that goes back into a URI.
    Path,
    /// For text that goes into a query string.
    Query,
    /// All but the unreserved characters.
    Component,
}

impl Escape {
    fn covers(self, byte: u8) -> bool {
        let unsafe_anywhere = !byte.is_ascii_graphic() || b"\"#%<>?\\^`{|}".contains(&byte);
        match self {
            Self::Path => unsafe_anywhere,
            Self::Query => unsafe_anywhere || b"&+;".contains(&byte),
            Self::Component => !byte.is_ascii_alphanumeric() && !b"-._~".contains(&byte),
        }
    }
}

pub fn escape(out: &mut Vec<u8>, plain: &[u8], set: Escape) {
    for &byte in plain {
        if !byte.is_ascii_alphanumeric() && set.covers(byte) {
            out.push(b'%');
            text::push_hex(out, byte);
        } else {
            out.push(byte);
        }
    }
}

/// The byte that a `%XX` at the start of `text` stands for.
pub fn escaped_byte(text: &[u8]) -> Option<u8> {
    let [b'%', high, low, ..] = *text else { return None };
    Some((char::from(high).to_digit(16)? << 4 | char::from(low).to_digit(16)?) as u8)
}

/// Decodes each `%XX`. A `%` that begins none stays as it is.
pub fn unescape(out: &mut Vec<u8>, mut encoded: &[u8]) {
    while let Some(&first) = encoded.first() {
        let (byte, width) = escaped_byte(encoded).map_or((first, 1), |byte| (byte, 3));
        out.push(byte);
        encoded = &encoded[width..];
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PathError {
    #[error("a path with a bad percent-encoding")]
    BadEscape,
    #[error("a path with a NUL byte")]
    Nul,
    #[error("a path that climbs above the root")]
    AboveRoot,
}

/// Writes `path`, which begins with `/`, to the empty `out`: decoded, with `.` and `..` resolved.
pub fn normalize(out: &mut Vec<u8>, path: &[u8], merge_slashes: bool) -> Result<(), PathError> {
    let mut previous = 0;
    let is_plain = path.iter().all(|&byte| {
        let after_slash = std::mem::replace(&mut previous, byte) == b'/';
        byte != b'%' && byte != 0 && !(after_slash && (byte == b'/' || byte == b'.'))
    });
    if is_plain {
        out.extend_from_slice(path);
        return Ok(());
    }

    let mut rest = path;
    while let Some(&first) = rest.first() {
        let (byte, width) = match first {
            b'%' => (escaped_byte(rest).ok_or(PathError::BadEscape)?, 3),
            other => (other, 1),
        };
        rest = &rest[width..];
        match byte {
            0 => return Err(PathError::Nul),
            b'/' if resolve_dots(out)? || (merge_slashes && out.ends_with(b"/")) => {}
            other => out.push(other),
        }
    }
    resolve_dots(out).map(drop)
}

/// Applies a last segment of `.` or `..`, leaving a final slash. Says whether there was one.
fn resolve_dots(path: &mut Vec<u8>) -> Result<bool, PathError> {
    if path.ends_with(b"/.") {
        path.pop();
    } else if let Some(parent) = path.strip_suffix(b"/..") {
        let slash = memchr::memrchr(b'/', parent).ok_or(PathError::AboveRoot)?;
        path.truncate(slash + 1);
    } else {
        return Ok(false);
    }
    Ok(true)
}

/// Whether a decoded path that did not come through [`normalize`] could leave its root.
pub fn is_unsafe(path: &[u8]) -> bool {
    path.is_empty() || path.contains(&0) || path.split(|&byte| byte == b'/').any(|it| it == b"..")
}

/// The value of the first `name=value` in a query string, still encoded. Names match in any case.
pub fn argument<'a>(query: &'a [u8], name: &[u8]) -> Option<&'a [u8]> {
    query
        .split(|&byte| byte == b'&')
        .find_map(|pair| text::strip_prefix_ignore_case(pair, name)?.strip_prefix(b"="))
}

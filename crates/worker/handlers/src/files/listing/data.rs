//! The listings for programs. One odd name must not make the whole unreadable, so what a format
//! cannot hold becomes U+FFFD.

use super::entries::{Entry, Kind};
use super::text::{Date, push_as_markup};

pub fn xml(entries: &[Entry]) -> Vec<u8> {
    let is_forbidden = |it| matches!(it, '\0'..='\x08' | '\x0b'..='\x1f' | '\u{fffe}' | '\u{ffff}');
    let mut out = b"<?xml version=\"1.0\"?>\r\n<list>\r\n".to_vec();
    for entry in entries {
        let (element, time) = (entry.kind.name(), Date::at(entry.modified).iso_8601());
        out.extend(format!("<{element} mtime=\"{time}\"").bytes());
        if entry.kind == Kind::File {
            out.extend(format!(" size=\"{}\"", entry.size).bytes());
        }
        out.push(b'>');
        let name = String::from_utf8_lossy(&entry.name).replace(is_forbidden, "\u{fffd}");
        push_as_markup(&mut out, name.as_bytes());
        out.extend(format!("</{element}>\r\n").bytes());
    }
    out.extend(b"</list>\r\n");
    out
}

pub fn json(entries: &[Entry]) -> Vec<u8> {
    let mut out = b"[".to_vec();
    for entry in entries {
        let name = serde_json::Value::from(String::from_utf8_lossy(&entry.name));
        let (kind, Date(time)) = (entry.kind.name(), Date::at(entry.modified));
        out.extend(
            format!("\r\n{{ \"name\":{name}, \"type\":\"{kind}\", \"mtime\":\"{time}\"").bytes(),
        );
        if entry.kind == Kind::File {
            out.extend(format!(", \"size\":{}", entry.size).bytes());
        }
        out.extend(b" },");
    }
    out.pop_if(|last| *last == b',');
    out.extend(b"\r\n]");
    out
}

/// The comment keeps the client from choosing the first bytes, by which a type may be guessed.
pub fn jsonp(callback: &[u8], entries: &[Entry]) -> Vec<u8> {
    [b"/* callback */\r\n", callback, b"(", &json(entries), b");"].concat()
}

//! One line in a `log_format`.

use request::Request;
use settings::{Escape, LogFormat, Part};
use variables::Variables;
use wire::{Scratch, text};

pub(super) fn push(request: &Request, format: &LogFormat, out: &mut Vec<u8>) {
    for part in &format.template.parts {
        let variable = match part {
            Part::Literal(text) => {
                out.extend_from_slice(text);
                continue;
            }
            Part::Variable(variable) => variable,
        };
        let start = out.len();
        let present = request.variable(variable, out);
        match format.escape {
            Escape::Default if !present => out.push(b'-'),
            Escape::Default => escape_from(out, start, is_special, push_hex_escape),
            Escape::Json => escape_from(out, start, is_special_in_json, push_json_escape),
            Escape::None => {}
        }
    }
    out.push(b'\n');
}

/// Escapes `out[start..]`. Nearly every value needs nothing, and is not copied again.
#[inline]
fn escape_from(
    out: &mut Vec<u8>,
    start: usize,
    special: impl Fn(u8) -> bool,
    escape: fn(&mut Vec<u8>, u8),
) {
    if !out[start..].iter().fold(false, |any, &byte| any | special(byte)) {
        return;
    }
    let value = Scratch::from(&out[start..]);
    out.truncate(start);
    for &byte in value.iter() {
        if special(byte) { escape(out, byte) } else { out.push(byte) }
    }
}

fn is_special(byte: u8) -> bool {
    is_special_in_json(byte) || byte > b'~'
}

fn is_special_in_json(byte: u8) -> bool {
    byte < b' ' || byte == b'"' || byte == b'\\'
}

fn push_hex_escape(out: &mut Vec<u8>, byte: u8) {
    out.extend_from_slice(b"\\x");
    text::push_hex(out, byte);
}

fn push_json_escape(out: &mut Vec<u8>, byte: u8) {
    let letter = match byte {
        b'"' | b'\\' => byte,
        b'\n' => b'n',
        b'\r' => b'r',
        b'\t' => b't',
        0x08 => b'b',
        0x0c => b'f',
        _ => {
            out.extend_from_slice(b"\\u00");
            return text::push_hex(out, byte);
        }
    };
    out.extend_from_slice(&[b'\\', letter]);
}

//! The journal's text. Every line starts with the CRC-32 of the rest of it.
//!
//! ```text
//! CRC purges VERSION EPOCH RETIRED
//! CRC STAMP hard|soft key|prefix|tag|all TEXT
//! ```

use crate::{MAX_TEXT_LEN, Rule, Target};

pub const VERSION: u64 = 1;
/// Room for any valid line: each byte of a rule's text may take three.
pub const MAX_LINE_LEN: usize = 3 * MAX_TEXT_LEN + 64;

/// The first line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Heading {
    /// Tells this file from the one it replaced, whose offsets mean nothing here.
    pub epoch: u64,
    /// The rules up to this stamp have been carried out and left out.
    pub retired: u64,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Line {
    Heading(Heading),
    Rule(u64, Rule),
    UnknownVersion(u64),
    Damaged,
}

pub fn push_heading(out: &mut Vec<u8>, heading: Heading) {
    push_line(out, format!("purges {VERSION} {} {}", heading.epoch, heading.retired).as_bytes());
}

pub fn push_rule(out: &mut Vec<u8>, stamp: u64, rule: &Rule) {
    let strength = if rule.soft { "soft" } else { "hard" };
    let (kind, text) = (rule.target.kind(), escape(rule.target.text()));
    push_line(out, format!("{stamp} {strength} {kind} {text}").as_bytes());
}

/// Writes `%` and all but printable ASCII as `%XX`.
pub fn escape(text: &[u8]) -> String {
    let mut escaped = String::with_capacity(text.len());
    for &byte in text {
        if byte.is_ascii_graphic() && byte != b'%' {
            escaped.push(byte.into());
        } else {
            escaped += &format!("%{byte:02X}");
        }
    }
    escaped
}

fn push_line(out: &mut Vec<u8>, line: &[u8]) {
    out.extend(format!("{:08x} ", crc32fast::hash(line)).bytes());
    out.extend(line);
    out.push(b'\n');
}

impl Line {
    /// Parses a line without its line feed.
    pub fn parse(line: &[u8]) -> Line {
        Line::parse_intact(line).unwrap_or(Line::Damaged)
    }

    fn parse_intact(line: &[u8]) -> Option<Line> {
        let (crc, line) = str::from_utf8(line).ok()?.split_once(' ')?;
        if u32::from_str_radix(crc, 16).ok()? != crc32fast::hash(line.as_bytes()) {
            return None;
        }
        let mut words = line.split(' ');
        let first = words.next()?;
        if first == "purges" {
            let mut number = || words.next()?.parse().ok();
            return Some(match number()? {
                VERSION => Line::Heading(Heading { epoch: number()?, retired: number()? }),
                other => Line::UnknownVersion(other),
            });
        }
        let soft = words.next()? == "soft";
        let target = Target::of_kind(words.next()?, unescape(words.next()?)?)?;
        Some(Line::Rule(first.parse().ok()?, Rule { target, soft }))
    }
}

pub fn unescape(escaped: &str) -> Option<Vec<u8>> {
    let mut pieces = escaped.split('%');
    let mut text = pieces.next()?.as_bytes().to_vec();
    for piece in pieces {
        let (digits, rest) = piece.split_at_checked(2)?;
        text.push(u8::from_str_radix(digits, 16).ok()?);
        text.extend(rest.bytes());
    }
    Some(text)
}

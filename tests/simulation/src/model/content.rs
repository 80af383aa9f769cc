//! Bodies and heads that say who and what they were made for.

use std::ops::Range;

use wire::Headers;

/// All that a body depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label {
    pub object: usize,
    pub version: u64,
    /// Zero if it is for every language.
    pub language: u64,
    /// Zero if it is for every user.
    pub user: u64,
    pub length: u64,
}

/// Which fetch a response has its lifetime from. It is in `Cache-Control`, which any 304 replaces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp(pub usize);

impl Label {
    /// No two labels have a word in common at any offset.
    pub fn bytes(&self, range: Range<u64>) -> Vec<u8> {
        let name =
            (self.object as u64) << 56 | self.version << 40 | self.language << 36 | self.user << 32;
        let (mut word, words) = (range.start / 8, range.end.div_ceil(8) - range.start / 8);
        let mut bytes = vec![[0; 8]; words as usize];
        for eight in bytes.as_mut_slice() {
            // The name comes first, so that even a short start shows it.
            *eight = (name | word).to_be_bytes();
            word += 1;
        }
        let mut bytes = bytes.into_flattened();
        bytes.drain(..(range.start % 8) as usize);
        bytes.truncate((range.end - range.start) as usize);
        bytes
    }

    pub fn header(&self) -> String {
        let Self { object, version, language, user, length } = self;
        format!("{object},{version},{language},{user},{length}")
    }

    pub fn of(headers: &Headers) -> Option<Self> {
        let mut numbers = headers.list("X-Label").map(wire::text::parse_number);
        let mut next = || numbers.next().flatten();
        let object = next()? as usize;
        Some(Self { object, version: next()?, language: next()?, user: next()?, length: next()? })
    }
}

/// The coding that stands for `language`, where codings choose the variant.
pub fn coding_of(language: u64) -> Option<&'static str> {
    match language {
        1 => Some("gzip"),
        2 => Some("br"),
        _ => None,
    }
}

/// Stands in for compression: each recipe makes other bytes, and doing it again undoes it.
pub fn recode(data: &[u8], recipe: u8) -> Vec<u8> {
    data.iter().map(|byte| byte ^ (recipe + 1)).collect()
}

impl Stamp {
    pub fn of(headers: &Headers) -> Option<Self> {
        let number =
            headers.list("Cache-Control").find_map(|member| member.strip_prefix(b"fetch="))?;
        Some(Self(wire::text::parse_number(number)? as usize))
    }
}

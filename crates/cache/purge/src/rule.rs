//! What a purge asks for.

/// The longest key, prefix or tag. No cache file can hold a longer one.
pub const MAX_TEXT_LEN: usize = u16::MAX as usize;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rule {
    pub target: Target,
    /// Expire the entries instead of removing them.
    pub soft: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    /// One key, with its variants and slices.
    Key(Vec<u8>),
    Prefix(Vec<u8>),
    Tag(Vec<u8>),
    All,
}

impl Target {
    /// The inverse of [`kind`](Self::kind) and [`text`](Self::text).
    pub fn of_kind(kind: &str, text: Vec<u8>) -> Option<Target> {
        match kind {
            "key" => Some(Target::Key(text)),
            "prefix" => Some(Target::Prefix(text)),
            "tag" => Some(Target::Tag(text)),
            "all" => Some(Target::All),
            _ => None,
        }
    }

    pub fn kind(&self) -> &'static str {
        match self {
            Target::Key(_) => "key",
            Target::Prefix(_) => "prefix",
            Target::Tag(_) => "tag",
            Target::All => "all",
        }
    }

    pub fn text(&self) -> &[u8] {
        match self {
            Target::Key(text) | Target::Prefix(text) | Target::Tag(text) => text,
            Target::All => b"",
        }
    }
}

impl Rule {
    pub const EVERYTHING: Rule = Rule { target: Target::All, soft: false };

    /// Ends what is stored for `key`. If that is a slice, it ends the object's other slices too.
    pub fn invalidating(key: &[u8]) -> Rule {
        let whole =
            without_slice_range(key).map_or(key.to_vec(), |(start, end)| [start, end].concat());
        Rule { target: Target::Key(whole), soft: false }
    }
}

/// What comes before and after the last `bytes=FIRST-LAST` in a key: that is `$slice_range`.
///
/// Slices are recognised by their text because nothing else marks the ones that nginx wrote.
pub fn without_slice_range(key: &[u8]) -> Option<(&[u8], &[u8])> {
    const UNIT: &[u8] = b"bytes=";

    fn after_number(text: &[u8]) -> Option<&[u8]> {
        let digits = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
        (digits > 0).then(|| &text[digits..])
    }

    memchr::memrchr_iter(b'=', key).find_map(|equals| {
        let (through_unit, range) = key.split_at(equals + 1);
        Some((
            through_unit.strip_suffix(UNIT)?,
            after_number(after_number(range)?.strip_prefix(b"-")?)?,
        ))
    })
}

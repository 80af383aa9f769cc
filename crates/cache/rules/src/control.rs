//! `Cache-Control` (RFC 9111, 5.2) and `CDN-Cache-Control` (RFC 9213).

use wire::Headers;
use wire::text::{is_token, split_once};

/// Where counts of seconds saturate: about 68 years (RFC 9111, 1.2.2).
const MOST_SECONDS: i64 = 1 << 31;

/// The response directives that matter to a shared cache. A malformed lifetime reads as zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Control {
    pub no_store: bool,
    pub no_cache: bool,
    pub private: bool,
    pub public: bool,
    pub must_revalidate: bool,
    pub proxy_revalidate: bool,
    pub must_understand: bool,
    pub max_age: Option<i64>,
    pub s_maxage: Option<i64>,
    pub stale_while_revalidate: Option<i64>,
    pub stale_if_error: Option<i64>,
}

impl Control {
    /// Unless `strict`, quotes, spaces and semicolons separate as commas do.
    pub fn parse(headers: &Headers, strict: bool) -> Self {
        let mut control = Self::default();
        for member in headers.get_all("Cache-Control").flat_map(|value| members(value, strict)) {
            let (name, value) = split_once(member, b'=').unwrap_or((member, b""));
            let unquoted = value.strip_prefix(b"\"").and_then(|value| value.strip_suffix(b"\""));
            control.apply(name, seconds(unquoted.unwrap_or(value)));
        }
        if strict {
            // A prohibition counts even where the field around it is malformed.
            let loose = Self::parse(headers, false);
            control.no_store |= loose.no_store;
            control.no_cache |= loose.no_cache;
            control.private |= loose.private;
        }
        control
    }

    /// `None` if the field is absent or is not a structured dictionary of the right types.
    pub fn parse_targeted(headers: &Headers) -> Option<Self> {
        let mut control = None;
        for member in headers.get_all("CDN-Cache-Control").flat_map(|value| members(value, true)) {
            let member = split_once(member, b';').map_or(member, |(item, _parameters)| item);
            let (name, value) = split_once(member, b'=').unwrap_or((member, b"?1"));
            let wants_seconds = name.ends_with(b"age") || name.starts_with(b"stale-");
            if !is_key(name) || (wants_seconds && seconds(value).is_none()) {
                return None;
            }
            let control = control.get_or_insert_with(Self::default);
            if value != b"?0" {
                control.apply(name, seconds(value));
            }
        }
        control
    }

    fn apply(&mut self, name: &[u8], seconds: Option<i64>) {
        let flags = [
            ("no-store", &mut self.no_store),
            ("no-cache", &mut self.no_cache),
            ("private", &mut self.private),
            ("public", &mut self.public),
            ("must-revalidate", &mut self.must_revalidate),
            ("proxy-revalidate", &mut self.proxy_revalidate),
            ("must-understand", &mut self.must_understand),
        ];
        let spans = [
            ("max-age", &mut self.max_age),
            ("s-maxage", &mut self.s_maxage),
            ("stale-while-revalidate", &mut self.stale_while_revalidate),
            ("stale-if-error", &mut self.stale_if_error),
        ];
        let is = |word: &str| word.as_bytes().eq_ignore_ascii_case(name);
        if let Some((_, flag)) = flags.into_iter().find(|(word, _)| is(word)) {
            *flag = true;
        } else if let Some((_, span)) = spans.into_iter().find(|(word, _)| is(word)) {
            span.get_or_insert(seconds.unwrap_or(0));
        }
    }

    /// Whether an answer to a request with `Authorization` may be shared (RFC 9111, 3.5).
    pub fn allows_sharing(&self) -> bool {
        let is_granted = self.public || self.must_revalidate || self.s_maxage.is_some();
        is_granted && !self.private && !self.no_store
    }
}

fn is_key(name: &[u8]) -> bool {
    let starts_well = matches!(name.first(), Some(b'a'..=b'z' | b'*'));
    starts_well && is_token(name) && !name.iter().any(u8::is_ascii_uppercase)
}

/// One or more digits and nothing else.
pub(crate) fn seconds(digits: &[u8]) -> Option<i64> {
    let add = |total: i64, digit: &u8| (total * 10 + i64::from(digit - b'0')).min(MOST_SECONDS);
    let valid = !digits.is_empty() && digits.iter().all(u8::is_ascii_digit);
    valid.then(|| digits.iter().fold(0, add))
}

fn members(value: &[u8], strict: bool) -> impl Iterator<Item = &[u8]> {
    let (mut quoted, mut escaped) = (false, false);
    let separates = move |&byte: &u8| {
        if !strict {
            return matches!(byte, b',' | b';' | b' ' | b'\t' | b'"' | b'\'');
        }
        quoted ^= byte == b'"' && !escaped;
        escaped = quoted && byte == b'\\' && !escaped;
        byte == b',' && !quoted
    };
    value.split(separates).map(<[u8]>::trim_ascii).filter(|member| !member.is_empty())
}

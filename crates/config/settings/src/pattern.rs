//! PCRE patterns over bytes, with bounded work.

use crate::SlotId;
use pcre2::bytes::{CaptureLocations, Regex, RegexBuilder};
use serde::{Deserialize, Serialize};
use std::fmt::{self, Write};
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

/// Steps of backtracking that one match may take.
const MATCH_LIMIT: u32 = 1_000_000;
const LIMIT_PREFIX: &str = "(*LIMIT_MATCH=";
const JIT_STACK: usize = 256 * 1024;

/// A compiled pattern. It is serialised as its source.
#[derive(Serialize, Deserialize)]
#[serde(try_from = "Source", into = "Source")]
pub struct Pattern {
    source: Source,
    regex: Box<Regex>,
    scratch: Box<Mutex<CaptureLocations>>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Source {
    text: Vec<u8>,
    caseless: bool,
    named: Vec<(usize, SlotId)>,
}

/// A match was given up for the work that it took. The request should fail with 500.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TooComplex;

impl fmt::Display for TooComplex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a regular expression took too much work")
    }
}

impl std::error::Error for TooComplex {}

/// The groups of the last successful match. Reusing one avoids allocation.
#[derive(Clone, Debug, Default)]
pub struct Captures {
    subject: Vec<u8>,
    spans: Vec<(usize, usize)>,
}

impl Captures {
    /// A group that is absent or took no part is empty.
    pub fn get(&self, group: usize) -> &[u8] {
        let span = self.spans.get(group);
        span.and_then(|&(start, end)| self.subject.get(start..end)).unwrap_or_default()
    }

    pub fn clear(&mut self) {
        self.spans.clear();
    }
}

/// Finds one match after another. It shares nothing that changes, so it can go to another thread.
pub struct Scanner {
    regex: Regex,
    found: CaptureLocations,
}

impl Scanner {
    /// The first match that begins at `from` or later.
    pub fn find(
        &mut self,
        subject: &[u8],
        from: usize,
    ) -> Result<Option<Range<usize>>, TooComplex> {
        let found = self.regex.captures_read_at(&mut self.found, subject, from);
        Ok(found.map_err(|_| TooComplex)?.map(|it| it.start()..it.end()))
    }

    /// A group of the last match, which was in `subject`. One that took no part is empty.
    pub fn group<'a>(&self, subject: &'a [u8], group: usize) -> &'a [u8] {
        self.found.get(group).and_then(|(start, end)| subject.get(start..end)).unwrap_or_default()
    }
}

impl Pattern {
    pub fn new(text: &[u8], caseless: bool) -> Result<Self, String> {
        Source { text: text.to_vec(), caseless, named: Vec::new() }.try_into()
    }

    pub fn source(&self) -> &[u8] {
        &self.source.text
    }

    /// The number of groups, not counting the whole match.
    pub fn groups(&self) -> usize {
        self.regex.captures_len() - 1
    }

    /// The named groups, each with the variable that a match assigns.
    pub fn named(&self) -> &[(usize, SlotId)] {
        &self.source.named
    }

    /// Ties each named group to a variable.
    pub fn bind<E>(&mut self, mut slot: impl FnMut(&str) -> Result<SlotId, E>) -> Result<(), E> {
        for (group, name) in self.regex.capture_names().iter().enumerate() {
            if let Some(name) = name {
                self.source.named.push((group, slot(name)?));
            }
        }
        Ok(())
    }

    pub fn scanner(&self) -> Scanner {
        Scanner { regex: Regex::clone(&self.regex), found: self.regex.capture_locations() }
    }

    pub fn is_match(&self, subject: &[u8]) -> Result<bool, TooComplex> {
        self.run(subject, |_| ())
    }

    /// Like `is_match`, and replaces `captures` on a match.
    pub fn capture(&self, subject: &[u8], captures: &mut Captures) -> Result<bool, TooComplex> {
        self.run(subject, |found| {
            subject.clone_into(&mut captures.subject);
            captures.spans.clear();
            captures.spans.extend((0..found.len()).map(|group| found.get(group).unwrap_or((0, 0))));
        })
    }

    fn run(
        &self,
        subject: &[u8],
        on_match: impl FnOnce(&CaptureLocations),
    ) -> Result<bool, TooComplex> {
        let mut scratch = self.scratch.lock().unwrap_or_else(PoisonError::into_inner);
        let found = self.regex.captures_read(&mut scratch, subject).map_err(|_| TooComplex)?;
        Ok(found.map(|_| on_match(&scratch)).is_some())
    }
}

impl TryFrom<Source> for Pattern {
    type Error = String;

    fn try_from(source: Source) -> Result<Self, String> {
        let text = escape_stray_bytes(&source.text);
        let mut builder = RegexBuilder::new();
        builder.caseless(source.caseless);
        // Compiled as written first, so that an error's offset is the user's.
        builder.build(&text).map_err(|error| error.to_string().replace("PCRE2: ", ""))?;
        if text.contains(LIMIT_PREFIX) {
            return Err(format!("{LIMIT_PREFIX}) is fixed at {MATCH_LIMIT}"));
        }
        builder.jit_if_available(true).max_jit_stack_size(Some(JIT_STACK));
        let regex = builder.build(&format!("{LIMIT_PREFIX}{MATCH_LIMIT}){text}"));
        let regex = regex.map_err(|error| error.to_string())?;
        let scratch = Box::new(Mutex::new(regex.capture_locations()));
        Ok(Self { source, regex: Box::new(regex), scratch })
    }
}

/// The library takes a `&str`, so bytes that are not UTF-8 are given to it as `\xHH`.
fn escape_stray_bytes(pattern: &[u8]) -> String {
    let mut text = String::new();
    for chunk in pattern.utf8_chunks() {
        text.push_str(chunk.valid());
        for byte in chunk.invalid() {
            if text.bytes().rev().take_while(|&byte| byte == b'\\').count() % 2 == 1 {
                text.pop();
            }
            let _ = write!(text, "\\x{byte:02x}");
        }
    }
    text
}

impl From<Pattern> for Source {
    fn from(pattern: Pattern) -> Self {
        pattern.source
    }
}

impl Clone for Pattern {
    fn clone(&self) -> Self {
        let scratch = Box::new(Mutex::new(self.regex.capture_locations()));
        Self { source: self.source.clone(), regex: self.regex.clone(), scratch }
    }
}

impl fmt::Debug for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "~{}", self.source().escape_ascii())
    }
}

//! What is wrong with a configuration, where, and what to do about it.

use crate::Place;
use std::collections::HashSet;
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Severity {
    Error,
    Warning,
}

/// It prints as one line: `MESSAGE in FILE:LINE; REMEDY`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Problem {
    pub severity: Severity,
    pub place: Place,
    pub message: String,
    pub remedy: Option<String>,
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} in {}", self.message, self.place)?;
        self.remedy.iter().try_for_each(|remedy| write!(f, "; {remedy}"))
    }
}

/// A problem that does not know its place yet.
#[derive(Debug)]
pub struct Fault {
    pub message: String,
    pub remedy: Option<String>,
}

pub type Result<T = ()> = std::result::Result<T, Fault>;

impl Fault {
    pub fn new(message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { message: message.into(), remedy: Some(remedy.into()) }
    }
}

impl<T: Into<String>> From<T> for Fault {
    fn from(message: T) -> Self {
        Self { message: message.into(), remedy: None }
    }
}

#[derive(Default)]
pub struct Problems(Vec<Problem>);

impl Problems {
    pub fn error(&mut self, place: &Place, fault: impl Into<Fault>) {
        self.add(Severity::Error, place, fault.into());
    }

    pub fn warn(&mut self, place: &Place, fault: impl Into<Fault>) {
        self.add(Severity::Warning, place, fault.into());
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn add(&mut self, severity: Severity, place: &Place, Fault { message, remedy }: Fault) {
        self.0.push(Problem { severity, place: place.clone(), message, remedy });
    }

    /// By file and line, once each: a file may have been included many times.
    pub fn into_sorted(mut self) -> Vec<Problem> {
        let mut seen = HashSet::new();
        self.0.retain(|problem| seen.insert(problem.clone()));
        self.0.sort_by(|a, b| (&a.place.file, a.place.line).cmp(&(&b.place.file, b.place.line)));
        self.0
    }
}

/// The user's text in quotes, cut to fit a line, with what cannot be seen spelled out.
pub fn quote(text: impl AsRef<[u8]>) -> String {
    const LONGEST: usize = 200;
    let text = text.as_ref();
    let mut quoted = String::from('"');
    for chunk in text[..text.len().min(LONGEST)].utf8_chunks() {
        for character in chunk.valid().chars() {
            match character {
                '"' | '\'' | '\\' => quoted.push(character),
                _ => quoted.extend(character.escape_debug()),
            }
        }
        quoted.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    quoted + if text.len() > LONGEST { "...\"" } else { "\"" }
}

/// "did you mean", if one of the candidates is a slip of the hand away from `word`.
pub fn suggest<'a>(word: &[u8], candidates: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let word = String::from_utf8_lossy(word).to_lowercase();
    let tolerance = (word.len() / 3).clamp(1, 3);
    let near = candidates.into_iter().filter(|name| name.len().abs_diff(word.len()) <= tolerance);
    let (distance, name) =
        near.map(|name| (strsim::osa_distance(&word, &name.to_lowercase()), name)).min()?;
    (distance <= tolerance).then(|| format!("did you mean \"{name}\"?"))
}

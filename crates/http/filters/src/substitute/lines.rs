//! Replacing what an expression matches, line by line, in text that arrives in pieces.

use settings::{Scanner, TooComplex};

/// A longer line is searched in windows of this size.
const WINDOW: usize = 1 << 20;
/// A match that begins this near to a window's end is left to the next, so that it is seen whole.
const OVERLAP: usize = 64 << 10;

pub struct Replacement {
    /// Before, between and after the groups.
    pub texts: Vec<Vec<u8>>,
    pub groups: Vec<usize>,
}

/// A line with its end, or a window of one, as places in the text.
#[derive(Clone, Copy)]
struct Stretch {
    /// Where `^` matches. As in the module, that is after each match too.
    start: usize,
    /// Where the next stretch takes over.
    settled: usize,
    end: usize,
}

/// How the text is cut makes no difference.
pub struct LineReplacer {
    scanner: Scanner,
    replacement: Replacement,
    once: bool,
    is_spent: bool,
    text: Vec<u8>,
    /// How much of the text has been written.
    done: usize,
    stretch: Option<Stretch>,
}

impl LineReplacer {
    pub fn new(scanner: Scanner, replacement: Replacement, once: bool) -> Self {
        Self {
            scanner,
            replacement,
            once,
            is_spent: false,
            text: Vec::new(),
            done: 0,
            stretch: None,
        }
    }

    pub fn push(&mut self, piece: &[u8]) {
        self.text.extend_from_slice(piece);
    }

    /// Writes all that later text cannot change, and returns true; or stops at about `limit` bytes.
    pub fn drain(
        &mut self,
        output: &mut Vec<u8>,
        limit: usize,
        ended: bool,
    ) -> Result<bool, TooComplex> {
        while output.len() < limit {
            let Some(stretch) = self.stretch.or_else(|| self.next_stretch(ended)) else {
                // One byte stays, to tell whether a line begins after it.
                self.text.drain(..self.done.saturating_sub(1));
                self.done = self.done.min(1);
                return Ok(true);
            };
            self.stretch = Some(self.step(stretch, output)?).filter(|it| self.done < it.settled);
        }
        Ok(false)
    }

    fn next_stretch(&self, ended: bool) -> Option<Stretch> {
        let (before, rest) = self.text.split_at(self.done);
        let start = self.done - usize::from(before.last().is_some_and(|&byte| byte != b'\n'));
        let (length, overlap) = match memchr::memchr(b'\n', &rest[..rest.len().min(WINDOW)]) {
            Some(at) => (at + 1, 0),
            None if rest.len() > WINDOW => (WINDOW, OVERLAP),
            None if !rest.is_empty() && (ended || self.is_spent) => (rest.len(), 0),
            None => return None,
        };
        let end = self.done + length;
        Some(Stretch { start, settled: end - overlap, end })
    }

    /// Writes up to the end of the next match, or else the rest of the stretch.
    fn step(&mut self, stretch: Stretch, output: &mut Vec<u8>) -> Result<Stretch, TooComplex> {
        let Stretch { start, settled, end } = stretch;
        let (subject, from) = (&self.text[start..end], self.done - start);
        let found = if self.is_spent { None } else { self.scanner.find(subject, from)? };
        let Some(found) = found.filter(|it| start + it.start < settled || settled == end) else {
            output.extend_from_slice(&self.text[self.done..settled]);
            self.done = settled;
            return Ok(stretch);
        };
        output.extend_from_slice(subject.get(from..found.start).unwrap_or_default());
        let mut groups = self.replacement.groups.iter();
        for text in &self.replacement.texts {
            output.extend_from_slice(text);
            if let Some(&group) = groups.next() {
                output.extend_from_slice(self.scanner.group(subject, group));
            }
        }
        self.is_spent = self.once;
        self.done = start + found.end;
        if found.end > from.max(found.start) {
            return Ok(Stretch { start: self.done, ..stretch });
        }
        // An empty match would be found again.
        output.extend(subject.get(found.end));
        self.done = end.min(self.done + 1);
        Ok(stretch)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use settings::Pattern;

    /// Puts each match in brackets.
    fn marked(pattern: &str, text: &str, piece: usize) -> String {
        let scanner = Pattern::new(pattern.as_bytes(), false).unwrap().scanner();
        let replacement = Replacement { texts: vec!["[".into(), "]".into()], groups: vec![0] };
        let (mut replacer, mut all) = (LineReplacer::new(scanner, replacement, false), Vec::new());
        for piece in text.as_bytes().chunks(piece).chain([&[][..]]) {
            replacer.push(piece);
            let mut hungry = false;
            while !hungry {
                let mut output = Vec::new();
                hungry = replacer.drain(&mut output, 3, piece.is_empty()).unwrap();
                all.extend(output);
            }
            assert!(replacer.text.len() <= WINDOW + 1);
        }
        String::from_utf8(all).unwrap()
    }

    #[test]
    fn anchors_and_empty_matches_go_by_lines() {
        for (pattern, expected) in [
            ("^a", "[a][a]ba\nba\n\n[a]"),
            ("a$", "aab[a]\nb[a]\n\n[a]"),
            ("^", "[]aaba\n[]ba\n[]\n[]a"),
            ("$", "aaba[]\nba[]\n[]\na[]"),
            (r"a\s+b", "aaba\nba\n\na"),
            (r"b\K", "aab[]a\nb[]a\n\na"),
        ] {
            for piece in 1..12 {
                assert_eq!(marked(pattern, "aaba\nba\n\na", piece), expected, "{pattern}");
            }
        }
    }

    #[test]
    fn no_match_is_lost_or_made_up_between_the_windows_of_a_long_line() {
        let word = format!("<{}>", "x".repeat(9_998));
        let line = word.repeat(250);
        for piece in [30_001, WINDOW] {
            assert!(marked("<x+>", &line, piece) == format!("[{word}]").repeat(250));
            assert!(marked("^x|x$", &line, piece) == line);
        }
    }
}

//! Search and replace in text that arrives in pieces.

use memchr::memmem::Finder;

pub struct Rule {
    search: Finder<'static>,
    replacement: Vec<u8>,
}

/// Where a rule next applies, or may apply once more text has come.
#[derive(Clone, Copy)]
struct Sighting {
    at: usize,
    is_whole: bool,
}

impl Rule {
    /// `None` if there is nothing to search for.
    pub fn new(search: Vec<u8>, replacement: Vec<u8>) -> Option<Self> {
        (!search.is_empty())
            .then(|| Self { search: Finder::new(&search).into_owned(), replacement })
    }

    fn sight(&self, text: &[u8], from: usize, ended: bool) -> Option<Sighting> {
        if let Some(at) = self.search.find(&text[from..]) {
            return Some(Sighting { at: from + at, is_whole: true });
        }
        let search = self.search.needle();
        let tail = from.max(text.len().saturating_sub(search.len()));
        let at = (tail..text.len()).find(|&at| !ended && search.starts_with(&text[at..]))?;
        Some(Sighting { at, is_whole: false })
    }
}

/// The leftmost match wins, then the rule written first. How the text is cut makes no difference.
pub struct Replacer {
    rules: Vec<Rule>,
    once: bool,
    caseless: bool,
    text: Vec<u8>,
    /// In lower case, if `caseless`.
    searched: Vec<u8>,
}

impl Replacer {
    pub fn new(mut rules: Vec<Rule>, once: bool, caseless: bool) -> Self {
        for Rule { search, .. } in rules.iter_mut().filter(|_| caseless) {
            *search = Finder::new(&search.needle().to_ascii_lowercase()).into_owned();
        }
        Self { rules, once, caseless, text: Vec::new(), searched: Vec::new() }
    }

    pub fn push(&mut self, piece: &[u8]) {
        self.text.extend_from_slice(piece);
        match self.caseless {
            true => self.searched.extend(piece.iter().map(u8::to_ascii_lowercase)),
            false => self.searched.extend_from_slice(piece),
        }
    }

    /// Writes all that later text cannot change, and returns true; or stops at about `limit` bytes.
    pub fn drain(&mut self, output: &mut Vec<u8>, limit: usize, ended: bool) -> bool {
        let mut sightings: Vec<_> =
            self.rules.iter().map(|rule| rule.sight(&self.searched, 0, ended)).collect();
        let mut done = 0;
        let is_drained = loop {
            let seen = sightings
                .iter()
                .enumerate()
                .filter_map(|(index, sighting)| Some((index, (*sighting)?)));
            let first = seen.min_by_key(|(_, sighting)| sighting.at);
            let plain_end = first.map_or(self.text.len(), |(_, sighting)| sighting.at);
            output.extend_from_slice(&self.text[done..plain_end]);
            done = plain_end;
            let Some((index, Sighting { is_whole: true, .. })) = first else { break true };
            output.extend_from_slice(&self.rules[index].replacement);
            done += self.rules[index].search.needle().len();
            if self.once {
                self.rules.remove(index);
                sightings.remove(index);
            }
            if output.len() >= limit {
                break false;
            }
            for (rule, sighting) in self.rules.iter().zip(&mut sightings) {
                if sighting.is_some_and(|sighting| sighting.at < done) {
                    *sighting = rule.sight(&self.searched, done, ended);
                }
            }
        };
        self.text.drain(..done);
        self.searched.drain(..done);
        is_drained
    }
}

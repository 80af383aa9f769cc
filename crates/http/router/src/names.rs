//! A table of host names with wildcards and patterns, for `server_name` and `map`.

use crate::Matcher;
use settings::{Pattern, ServerName, TooComplex};
use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hash, Hasher};
use xxhash_rust::xxh3::xxh3_64_with_seed;

pub(crate) struct Names<'c, T> {
    exact: Table<'c, T>,
    /// By what follows `*.`.
    domains: Table<'c, T>,
    /// By what precedes `.*`.
    starts: Table<'c, T>,
    patterns: Vec<(&'c Pattern, T)>,
}

impl<'c, T: Copy> Names<'c, T> {
    /// Of two equal names, the first wins.
    pub fn new(entries: impl Iterator<Item = (&'c ServerName, T)>) -> Self {
        let mut names = Self {
            exact: Table::new(),
            domains: Table::new(),
            starts: Table::new(),
            patterns: Vec::new(),
        };
        for (name, value) in entries {
            match name {
                ServerName::Exact(name) => names.exact.insert(name, value),
                ServerName::Subdomains { domain, bare } => {
                    names.domains.insert(domain, value);
                    if *bare {
                        names.exact.insert(domain, value);
                    }
                }
                ServerName::AnySuffix(start) => names.starts.insert(start, value),
                ServerName::Regex(pattern) => names.patterns.push((pattern, value)),
            }
        }
        names
    }

    /// Where every name leads to the default anyway, only a pattern with groups is worth a lookup.
    pub fn keep_only_captures(&mut self) {
        if self.patterns.iter().all(|(pattern, _)| pattern.groups() == 0) {
            *self = Self::new(std::iter::empty());
        }
    }

    pub fn find(&self, name: &[u8], matcher: &mut impl Matcher) -> Result<Option<T>, TooComplex> {
        if let Some(value) = self.exact.get(name).or_else(|| self.wildcard(name)) {
            return Ok(Some(value));
        }
        // As in nginx, no pattern matches an empty name.
        for (pattern, value) in self.patterns.iter().filter(|_| !name.is_empty()) {
            if matcher(pattern, name)? {
                return Ok(Some(*value));
            }
        }
        Ok(None)
    }

    fn wildcard(&self, name: &[u8]) -> Option<T> {
        if self.domains.longest + self.starts.longest == 0 {
            return None;
        }
        let dots = (0..name.len()).filter(|&at| name[at] == b'.');
        let by_domain = dots.clone().find_map(|dot| self.domains.get(&name[dot + 1..]));
        by_domain.or_else(|| dots.rev().find_map(|dot| self.starts.get(&name[..dot])))
    }
}

/// Keys come from the configuration alone, so a fast hash with no secret is safe.
struct Table<'c, T> {
    entries: HashMap<Caseless<'c>, T, BuildHasherDefault<Xxh3>>,
    /// Nothing longer is hashed, so a name with many dots costs no more than its length.
    longest: usize,
}

impl<'c, T: Copy> Table<'c, T> {
    fn new() -> Self {
        Self { entries: HashMap::default(), longest: 0 }
    }

    fn insert(&mut self, key: &'c [u8], value: T) {
        self.longest = self.longest.max(key.len());
        self.entries.entry(Caseless(key)).or_insert(value);
    }

    fn get(&self, key: &[u8]) -> Option<T> {
        if key.len() > self.longest { None } else { self.entries.get(&Caseless(key)).copied() }
    }
}

struct Caseless<'a>(&'a [u8]);

impl PartialEq for Caseless<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.0.eq_ignore_ascii_case(other.0)
    }
}

impl Eq for Caseless<'_> {}

impl Hash for Caseless<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let mut buffer = [0; 64];
        for chunk in self.0.chunks(buffer.len()) {
            let lower = &mut buffer[..chunk.len()];
            lower.copy_from_slice(chunk);
            lower.make_ascii_lowercase();
            state.write(lower);
        }
    }
}

/// The library's own `Hasher` is for streams, and takes longer to set up than a name to hash.
#[derive(Default)]
struct Xxh3(u64);

impl Hasher for Xxh3 {
    fn write(&mut self, bytes: &[u8]) {
        self.0 = xxh3_64_with_seed(bytes, self.0);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

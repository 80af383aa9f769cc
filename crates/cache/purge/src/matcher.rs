//! Judging an entry against any number of rules, at a cost that does not grow with their number.

use std::collections::HashMap;

use cache_files::Prefix;
use wire::{Headers, Scratch};

use crate::prefixes::Prefixes;
use crate::{Rule, Target, tags, without_slice_range};

const NANOS_PER_SECOND: u64 = 1_000_000_000;

/// What the rules need to know of a stored response, or of one being fetched.
#[derive(Clone, Copy, Debug)]
pub struct Entry<'a> {
    pub key: &'a [u8],
    /// The origin's headers, for their tags.
    pub headers: &'a Headers,
    /// The purge word when its fetch or last revalidation began.
    pub stamp: u64,
}

impl<'a> Entry<'a> {
    /// A file from nginx has no stamp, and counts as older than every rule. So revalidating one
    /// while a rule is pending must give it a record.
    pub fn stored(prefix: &Prefix<'a>, headers: &'a Headers) -> Entry<'a> {
        Entry {
            key: prefix.key,
            headers,
            stamp: prefix.record.map_or(0, |record| record.purge_stamp),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Live,
    /// A soft purge: `valid_sec` is now this at most, which is in the past.
    Expired {
        valid_sec: i64,
    },
    Purged,
}

impl Verdict {
    /// The harsher of the two.
    pub fn and(self, other: Verdict) -> Verdict {
        match (self, other) {
            (Verdict::Purged, _) | (_, Verdict::Purged) => Verdict::Purged,
            (Verdict::Live, verdict) | (verdict, _) => verdict,
        }
    }
}

/// The stamps of the newest rules for one target.
#[derive(Clone, Copy, Debug, Default)]
struct Newest {
    hard: u64,
    soft: u64,
}

impl Newest {
    fn merge(self, other: &Newest) -> Newest {
        Newest { hard: self.hard.max(other.hard), soft: self.soft.max(other.soft) }
    }
}

#[derive(Debug, Default)]
pub struct Matcher {
    keys: HashMap<Box<[u8]>, Newest>,
    tags: HashMap<Box<[u8]>, Newest>,
    /// `all` is the empty prefix.
    prefixes: Prefixes<Newest>,
    newest: u64,
    tag_headers: Vec<String>,
}

impl Matcher {
    /// `tag_headers` are the cache's, from `proxy_cache_tags`.
    pub fn new(tag_headers: &[String], rules: impl IntoIterator<Item = (u64, Rule)>) -> Matcher {
        let mut matcher = Matcher { tag_headers: tag_headers.to_vec(), ..Matcher::default() };
        rules.into_iter().for_each(|(stamp, rule)| matcher.add(stamp, &rule));
        matcher
    }

    /// The tags by which a response with these headers is purged.
    pub fn tags_of<'a>(&'a self, headers: &'a Headers) -> impl Iterator<Item = &'a [u8]> {
        tags(headers, &self.tag_headers)
    }

    pub fn add(&mut self, stamp: u64, rule: &Rule) {
        let newest = match &rule.target {
            Target::Key(key) => self.keys.entry(key[..].into()).or_default(),
            Target::Tag(tag) => self.tags.entry(tag[..].into()).or_default(),
            Target::Prefix(_) | Target::All => self.prefixes.entry(rule.target.text()),
        };
        let held = if rule.soft { &mut newest.soft } else { &mut newest.hard };
        *held = stamp.max(*held);
        self.newest = stamp.max(self.newest);
    }

    /// The stamp of the newest rule, or zero.
    pub fn newest(&self) -> u64 {
        self.newest
    }

    #[inline]
    pub fn verdict(&self, entry: Entry<'_>) -> Verdict {
        if entry.stamp >= self.newest { Verdict::Live } else { self.search(entry) }
    }

    fn search(&self, entry: Entry<'_>) -> Verdict {
        let mut found = self.for_key(entry.key);
        if let Some((before, after)) = without_slice_range(entry.key) {
            let mut whole = Scratch::new();
            whole.extend_from_slice(before);
            whole.extend_from_slice(after);
            found = found.merge(&self.for_key(&whole));
        }
        if !self.tags.is_empty() {
            found = self
                .tags_of(entry.headers)
                .filter_map(|tag| self.tags.get(tag))
                .fold(found, Newest::merge);
        }
        if found.hard > entry.stamp {
            Verdict::Purged
        } else if found.soft > entry.stamp {
            // A stamp is the time of its purge, unless the clock has since been set back.
            let purged_at = found.soft.min(host::unix_time().as_nanos() as u64) / NANOS_PER_SECOND;
            Verdict::Expired { valid_sec: purged_at as i64 - 1 }
        } else {
            Verdict::Live
        }
    }

    fn for_key(&self, key: &[u8]) -> Newest {
        self.prefixes.along(key).chain(self.keys.get(key)).fold(Newest::default(), Newest::merge)
    }
}

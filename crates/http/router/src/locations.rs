//! The search for a location.

use crate::Matcher;
use settings::{Config, LocationId, Pattern, Selector, TooComplex};
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Found {
    pub location: LocationId,
    /// The path lacks the location's last slash, and is to get a 301 that adds it.
    pub redirect: bool,
}

/// A location and those directly inside it.
pub(crate) struct Level<'c> {
    id: LocationId,
    skip_regexes: bool,
    /// Sorted by path.
    paths: Vec<PathEntry<'c>>,
    patterns: Vec<(&'c Pattern, Level<'c>)>,
}

#[derive(Default)]
struct PathEntry<'c> {
    path: &'c [u8],
    exact: Option<LocationId>,
    prefix: Option<Level<'c>>,
    /// The location that is this path and a slash, if it wants a redirect.
    with_slash: Option<LocationId>,
    /// The longest other path that this one starts with.
    parent: Option<usize>,
}

impl<'c> Level<'c> {
    pub fn new(config: &'c Config, id: LocationId) -> Self {
        let mut paths = BTreeMap::<&[u8], PathEntry>::new();
        let mut patterns = Vec::new();
        for &child in &config[id].children {
            let location = &config[child];
            let path = location.selector.text();
            match &location.selector {
                Selector::Regex(pattern) => {
                    patterns.push((pattern, Self::new(config, child)));
                    continue;
                }
                Selector::Exact(_) => paths.entry(path).or_default().exact = Some(child),
                _ => paths.entry(path).or_default().prefix = Some(Self::new(config, child)),
            }
            if let Some(short) = path.strip_suffix(b"/").filter(|_| location.auto_redirect) {
                paths.entry(short).or_default().with_slash = Some(child);
            }
        }
        let mut paths: Vec<_> =
            paths.into_iter().map(|(path, entry)| PathEntry { path, ..entry }).collect();
        for index in 1..paths.len() {
            let parent = ancestors(&paths, Some(index - 1))
                .find(|&other| paths[index].path.starts_with(paths[other].path));
            paths[index].parent = parent;
        }
        let skip_regexes =
            matches!(config[id].selector, Selector::Prefix { skip_regexes: true, .. });
        Self { id, skip_regexes, paths, patterns }
    }

    pub fn find(&self, path: &[u8], matcher: &mut impl Matcher) -> Result<Found, TooComplex> {
        self.search(path, matcher).map(|(found, _)| found)
    }

    /// Also says whether the answer is final, or a pattern further out may still replace it.
    fn search(&self, path: &[u8], matcher: &mut impl Matcher) -> Result<(Found, bool), TooComplex> {
        let mut found = Found { location: self.id, redirect: false };
        let mut try_patterns = true;
        for entry in self.prefixes_of(path) {
            let is_whole = entry.path.len() == path.len();
            match entry {
                PathEntry { exact: Some(location), .. } if is_whole => {
                    return Ok((Found { location: *location, redirect: false }, true));
                }
                PathEntry { prefix: Some(level), .. } => match level.search(path, matcher)? {
                    (inner, true) => return Ok((inner, true)),
                    (inner, false) => {
                        (found, try_patterns) = (inner, !level.skip_regexes);
                        break;
                    }
                },
                PathEntry { with_slash: Some(location), .. } if is_whole => {
                    return Ok((Found { location: *location, redirect: true }, true));
                }
                _ => {}
            }
        }
        for (pattern, level) in self.patterns.iter().filter(|_| try_patterns) {
            if matcher(pattern, path)? {
                return Ok((level.find(path, matcher)?, true));
            }
        }
        Ok((found, false))
    }

    /// From the longest to the shortest. In sorted order, each is a prefix of the last entry that
    /// is not above `path`, so they are all among that entry's ancestors.
    fn prefixes_of(&self, path: &[u8]) -> impl Iterator<Item = &PathEntry<'c>> {
        let last = self.paths.partition_point(|entry| entry.path <= path).checked_sub(1);
        ancestors(&self.paths, last)
            .map(|index| &self.paths[index])
            .filter(move |entry| path.starts_with(entry.path))
    }
}

/// An entry, its parent, and so on.
fn ancestors(paths: &[PathEntry], start: Option<usize>) -> impl Iterator<Item = usize> {
    std::iter::successors(start, |&index| paths[index].parent)
}

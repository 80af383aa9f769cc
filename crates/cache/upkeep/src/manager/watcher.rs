//! Dropping the entries whose files an operator removes, so that workers need not look for them.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::time::{Duration, Instant};

use cache_files::{Coverage, Watch};
use cache_index::Time;

use super::forms::Forms;
use crate::cache::Cache;

/// Well within the time for which a worker trusts a file that it has seen.
const ROUND: Duration = Duration::from_millis(200);
/// Every fill and eviction is news too, so after some the next is left to gather for this long.
const GATHERING: Duration = Duration::from_millis(15);
const SETTING_UP: Duration = Duration::from_millis(5);
const RETRY: Duration = Duration::from_secs(10);

pub struct Watcher {
    cache: Cache,
    forms: Forms,
    watch: Option<Watch>,
    due: Instant,
    /// News may bring the next round forward.
    is_listening: bool,
    has_news: bool,
}

impl Watcher {
    pub fn new(cache: Cache, forms: Forms) -> Watcher {
        Watcher {
            cache,
            forms,
            watch: None,
            due: host::now(),
            is_listening: false,
            has_news: false,
        }
    }

    /// What becomes readable when [`Self::hurry`] is called for.
    pub fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        self.watch.as_ref().filter(|_| self.is_listening).map(Watch::as_fd)
    }

    pub fn hurry(&mut self) {
        self.has_news = self.is_listening;
    }

    /// Does a round if one is due, and returns the time until the next.
    pub fn step(&mut self) -> Duration {
        if self.has_news || host::now() >= self.due {
            let wait = self.round().unwrap_or_else(|error| {
                error_log::tracing::debug!(
                    zone = self.cache.name(),
                    "the cache directory is not watched: {error}"
                );
                RETRY
            });
            let wait =
                if std::mem::take(&mut self.has_news) && wait == ROUND { GATHERING } else { wait };
            (self.due, self.is_listening) = (host::now() + wait, wait == ROUND);
        }
        host::until(self.due)
    }

    fn round(&mut self) -> io::Result<Duration> {
        let (cache, began) = (&self.cache, Time::now());
        let mut watch = self.watch.take().map_or_else(|| Watch::new(&cache.directory), Ok)?;
        let coverage = watch.catch_up(|key| {
            cache.entry(key).map_or(Ok(()), |entry| cache.drop_if_missing(key, entry))?;
            self.forms.remove_if_orphaned(cache, key);
            Ok(())
        });
        if !matches!(coverage, Ok(Coverage::Unbroken)) {
            // A file may have left unseen, so the workers look for theirs.
            cache.zone.begin_watch(Time::now());
        }
        let coverage = coverage?;
        self.watch = Some(watch);
        // One disk cannot vouch for the others.
        if coverage == Coverage::Unbroken && !cache.zone.has_several_disks() {
            cache.zone.extend_watch(began);
        }
        Ok(if coverage == Coverage::Partial { SETTING_UP } else { ROUND })
    }
}

//! The purges made here that the fleet has yet to be sent. Everything here blocks.
//!
//! It is a second journal, whose rules are retired once the bus has them.

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;

use cache_disks::Disks;

use crate::journals::Place;
use crate::{Journal, JournalError, Journals, Rule};

const NAME: &str = ".purges.outbox";
/// About a million purges.
const MAX_LEN: u64 = 64 << 20;

#[derive(Clone)]
pub struct Outbox {
    journal: Journals,
    cursor: Place,
}

impl Outbox {
    pub fn new(cache_directory: &Path) -> Outbox {
        let journal = Journals::only(Journal::named(cache_directory, NAME, MAX_LEN));
        Outbox { journal, cursor: Place::default() }
    }

    /// For a zone with any number of disks.
    pub fn of(disks: &Disks) -> Outbox {
        let first = Journal::named(disks.directory(0).root(), NAME, MAX_LEN);
        Outbox { journal: Journals::like(first, disks), cursor: Place::default() }
    }

    pub fn path(&self) -> PathBuf {
        self.journal.path()
    }

    /// Makes the rules durable, and returns the stamp of the last. With none, it makes the file.
    pub fn push(&self, rules: &[Rule]) -> Result<u64, JournalError> {
        self.journal.append(rules, &AtomicU64::new(0))
    }

    /// The rules that have come since the last call, with their stamps.
    pub fn take(&mut self) -> Result<Vec<(u64, Rule)>, JournalError> {
        let mut news = self.journal.read(&self.cursor)?;
        let before = std::mem::replace(&mut self.cursor, news.cursor);
        // The stamps of a file that was made anew owe nothing to those of the one that was removed.
        if self.cursor.retired != 0 || !news.afresh || self.journal.are_several() {
            news.rules.retain(|(stamp, _)| *stamp > before.newest);
        }
        Ok(news.rules)
    }

    /// The stamp up to which the rules had been sent, by any process, at the last [`take`](Self::take).
    pub fn retired(&self) -> u64 {
        self.cursor.retired
    }

    /// Drops the rules up to `stamp`.
    pub fn retire(&self, stamp: u64) -> Result<(), JournalError> {
        self.journal.retire(stamp)
    }
}

//! The journals of a zone: one on each disk. Everything here blocks.
//!
//! A rule is written to every disk in service, and holds if any of them has it. So no one disk is
//! needed, and each is a cache directory with its own pending purges. Writers go from the first disk to
//! the last, and readers the other way: whoever has seen a rule has seen all that came before it.

use std::io;
use std::path::PathBuf;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use cache_disks::Disks;
use cache_index::{DiskId, Zone};

use crate::journal::{self, Cursor, News};
use crate::{Journal, JournalError, Rule};

/// How often disks may leave or return in the course of one read or write.
const TRIES: u32 = 8;
/// How many entries a full disk gives up for one write to its journal.
const MOST_EVICTIONS: u32 = 16;

#[derive(Clone, Debug)]
pub struct Journals {
    first: Journal,
    /// Unless there is only one.
    disks: Option<Disks>,
    zone: Option<&'static Zone>,
}

/// Each disk in service, with its count of failures.
type Members = Vec<(DiskId, u32)>;

/// How far a reader has come.
#[derive(Clone, Debug, Default)]
pub(crate) struct Place {
    members: Members,
    cursors: Vec<Cursor>,
    pub newest: u64,
    pub retired: u64,
}

impl Journals {
    pub fn of(disks: &Disks) -> Journals {
        Journals::like(Journal::new(disks.directory(0).root()), disks)
    }

    /// `first`, and its twins on the other disks.
    pub(crate) fn like(first: Journal, disks: &Disks) -> Journals {
        Journals {
            first,
            disks: disks.are_several().then(|| disks.clone()),
            zone: Some(disks.zone),
        }
    }

    pub(crate) fn only(first: Journal) -> Journals {
        Journals { first, disks: None, zone: None }
    }

    /// That of the one which is written first.
    pub(crate) fn path(&self) -> PathBuf {
        let first = self
            .disks
            .as_ref()
            .and_then(|disks| Some(self.twin(disks, disks.in_service().next()?.id)));
        first.as_ref().unwrap_or(&self.first).path()
    }

    pub(crate) fn are_several(&self) -> bool {
        self.disks.is_some()
    }

    /// See [`Journal::append`].
    pub fn append(&self, rules: &[Rule], word: &AtomicU64) -> Result<u64, JournalError> {
        let stamp = match &self.disks {
            None => self.first.append(rules, word)?,
            Some(disks) => self.write(disks, rules, word, || self.sync())?,
        };
        self.vouch().map(|()| stamp)
    }

    /// See [`Journal::append_unsynced`].
    pub fn append_unsynced(&self, rules: &[Rule], word: &AtomicU64) -> Result<(), JournalError> {
        match &self.disks {
            None => self.first.append_unsynced(rules, word)?,
            Some(disks) => _ = self.write(disks, rules, word, || Ok(()))?,
        }
        self.vouch()
    }

    /// Fails if the workers of a newer configuration may be using disks that have not been told.
    fn vouch(&self) -> Result<(), JournalError> {
        if self.zone.is_some_and(Zone::have_disks_changed) {
            return Err(self.first.error(io::Error::other(
                "a reload has changed the disks, so this purge may not reach them all",
            )));
        }
        Ok(())
    }

    /// Makes all that has been appended durable.
    pub fn sync(&self) -> Result<(), JournalError> {
        let Some(disks) = &self.disks else { return self.first.sync() };
        let start = |(disk, _)| {
            let journal = self.twin(disks, disk);
            disks.start(disk, move || journal.sync()).map(|attempt| (disk, attempt))
        };
        let attempts: io::Result<Vec<_>> = self.members(disks)?.into_iter().map(start).collect();
        for (disk, attempt) in attempts.map_err(|cause| self.first.error(cause))? {
            excuse(disks, disk, attempt.finish())?;
        }
        self.members(disks).map(drop)
    }

    /// Makes a zone's only directory if it is missing. One of several could be an empty mount point.
    pub fn restore_directory(&self) {
        if self.disks.is_none() {
            self.first.restore_directory();
        }
    }

    /// The pending rules, with their stamps.
    pub fn pending(&self) -> Result<Vec<(u64, Rule)>, JournalError> {
        Ok(self.read(&Place::default())?.rules)
    }

    /// Drops the rules up to `stamp`.
    pub fn retire(&self, stamp: u64) -> Result<(), JournalError> {
        let Some(disks) = &self.disks else { return self.first.retire(stamp) };
        let retire =
            |(disk, _)| self.on(disks, disk, move |journal| journal.retire(stamp)).map(drop);
        self.members(disks)?.into_iter().map(retire).fold(Ok(()), Result::and)
    }

    /// Gives `disk` the rules that the others have. If none is in service to say which those are, and
    /// it may have missed one, everything is purged. The caller waits for as long as the disk does.
    pub fn bring_up_to_date(&self, disk: DiskId, word: &AtomicU64) -> Result<(), JournalError> {
        let Some(disks) = &self.disks else { return Ok(()) };
        let rules = if disks.in_service().next().is_some() {
            self.pending()?
        } else if disks.zone.disk(disk).has_missed_purges() {
            vec![(journal::now().max(word.load(SeqCst)).saturating_add(1), Rule::EVERYTHING)]
        } else {
            Vec::new()
        };
        if let Some(newest) = rules.iter().map(|(stamp, _)| *stamp).max() {
            self.twin(disks, disk).merge(rules)?;
            word.fetch_max(newest, SeqCst);
        }
        Ok(())
    }

    pub(crate) fn read(&self, place: &Place) -> Result<News<Place>, JournalError> {
        let Some(disks) = &self.disks else {
            let news = self.first.read(place.cursors.first().copied().unwrap_or_default())?;
            return Ok(News { afresh: news.afresh, ..join(Members::new(), vec![news], 0) });
        };
        let mut afresh = false;
        for _ in 0..TRIES {
            let (members, mut all) = (self.members(disks)?, Vec::new());
            afresh |= members != place.members;
            for (at, &(disk, _)) in members.iter().rev().enumerate() {
                let cursor = if afresh { Cursor::default() } else { place.cursors[at] };
                let news = self.on(disks, disk, move |journal| journal.read(cursor))?;
                all.extend(news.filter(|news| afresh || !news.afresh));
            }
            if all.len() == members.len() {
                return Ok(News { afresh, ..join(members, all, place.newest) });
            }
            afresh = true;
        }
        Err(self.restless())
    }

    fn write(
        &self,
        disks: &Disks,
        rules: &[Rule],
        word: &AtomicU64,
        settle: impl Fn() -> Result<(), JournalError>,
    ) -> Result<u64, JournalError> {
        disks.zone.retry_disks_if_retired();
        for _ in 0..TRIES {
            // A write that hangs and ends much later must not purge what has been fetched since.
            let (members, last, time) = (self.members(disks)?, word.load(SeqCst), journal::now());
            let mut stamp = last;
            for &(disk, _) in &members {
                let rules = rules.to_vec();
                let written =
                    self.on(disks, disk, move |journal| journal.append_at(&rules, last, time))?;
                stamp = stamp.max(written.unwrap_or(0));
            }
            settle()?;
            // One that has returned meanwhile may have copied the others too soon.
            if self.members(disks)? == members {
                word.fetch_max(stamp, SeqCst);
                return Ok(stamp);
            }
        }
        Err(self.restless())
    }

    fn twin(&self, disks: &Disks, disk: DiskId) -> Journal {
        self.first.at(disks.directory(disk).root())
    }

    /// `None` if the disk is out. One that is full makes room, or it would stop the purges of all.
    fn on<T: Send + 'static>(
        &self,
        disks: &Disks,
        disk: DiskId,
        work: impl Fn(&Journal) -> Result<T, JournalError> + Send + 'static,
    ) -> Result<Option<T>, JournalError> {
        let (journal, all) = (self.twin(disks, disk), disks.clone());
        let outcome = disks.attempt(disk, move || {
            for _ in 0..MOST_EVICTIONS {
                match work(&journal) {
                    Err(error) if all.make_way(disk, &error.cause) => {}
                    outcome => return outcome,
                }
            }
            work(&journal)
        });
        excuse(disks, disk, outcome.map_err(|cause| self.twin(disks, disk).error(cause))?)
    }

    fn members(&self, disks: &Disks) -> Result<Members, JournalError> {
        let members: Members = disks.in_service().map(|disk| (disk.id, disk.failures())).collect();
        let none = || self.first.error(io::Error::other("no disk is in service"));
        Some(members).filter(|all| !all.is_empty()).ok_or_else(none)
    }

    fn restless(&self) -> JournalError {
        self.first.error(io::Error::other("the disks keep failing"))
    }
}

/// An error that takes the disk out is not the journal's.
fn excuse<T>(
    disks: &Disks,
    disk: DiskId,
    outcome: Option<Result<T, JournalError>>,
) -> Result<Option<T>, JournalError> {
    outcome
        .transpose()
        .or_else(|error| if disks.blame(disk, &error.cause) { Ok(None) } else { Err(error) })
}

fn join(members: Members, all: Vec<News>, newest: u64) -> News<Place> {
    let cursors: Vec<_> = all.iter().map(|news| news.cursor).collect();
    let newest = cursors.iter().map(|cursor| cursor.newest).fold(newest, u64::max);
    let retired = cursors.iter().map(|cursor| cursor.heading.retired).fold(0, u64::max);
    let mut rules: Vec<_> = all.into_iter().flat_map(|news| news.rules).collect();
    if cursors.len() > 1 {
        rules.sort_by_key(|(stamp, _)| *stamp);
        rules.dedup();
    }
    News { cursor: Place { members, cursors, newest, retired }, rules, afresh: false }
}

/// Follows the journals, for whoever retires the rules of several disks.
pub struct Backlog {
    journals: Journals,
    place: Place,
    oldest: Option<u64>,
}

impl Backlog {
    pub fn new(journals: Journals) -> Backlog {
        Backlog { journals, place: Place::default(), oldest: None }
    }

    /// The stamp of the oldest pending rule. It raises `word` if a rule's writer died before it could.
    pub fn oldest(&mut self, word: &AtomicU64) -> Result<Option<u64>, JournalError> {
        let News { cursor, rules, afresh } = self.journals.read(&self.place)?;
        word.fetch_max(cursor.newest, SeqCst);
        let stamps = rules.iter().map(|(stamp, _)| *stamp);
        (self.place, self.oldest) = (cursor, stamps.chain(self.oldest.filter(|_| !afresh)).min());
        Ok(self.oldest)
    }
}

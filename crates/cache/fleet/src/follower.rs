//! One zone's side of the stream: purges go into its journal, and are in force at once. Its bookmark
//! follows when they have been synced, which is before the instance confirms them.

use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant, SystemTime};

use cache_disks::Disks;
use error_log::throttled;
use fleet_status::{Board, Count};
use purge::{JournalError, Journals, Rule};
use settings::CachePath;

use crate::bookmark::Bookmarks;
use crate::history::{Loss, Place, Position};
use crate::message::{Purges, Refusal};

/// How often a bookmark that has not moved is written for the sake of its time.
const REFRESH: Duration = Duration::from_secs(10);

pub struct Delivery {
    pub sequence: u64,
    pub mark: u64,
    pub content: Result<Purges, Refusal>,
}

/// A sync, and the move of the bookmark that it allows.
pub struct Checkpoint {
    /// Unless nothing has been written to it.
    journal: Option<Journals>,
    writes: u64,
    from: Position,
    to: Position,
}

impl Checkpoint {
    /// It blocks.
    pub fn sync(&self) -> Result<(), JournalError> {
        self.journal.as_ref().map_or(Ok(()), Journals::sync)
    }
}

pub struct Follower {
    pub name: &'static str,
    board: Board<'static>,
    journal: Journals,
    purge_word: &'static AtomicU64,
    bookmark: Bookmarks,
    position: Position,
    /// What the bookmark may say: the journal is on the disk up to here.
    durable: Position,
    /// Appends to the journal, and those of them that a sync has followed.
    writes: u64,
    synced_writes: u64,
    /// When the bookmark was last written, unless that failed or it has yet to be synced.
    saved: Option<Instant>,
}

impl Follower {
    /// Also returns for how long the zone has been out of touch, by this machine's clock.
    pub fn open(
        cache: &'static CachePath,
        disks: &Disks,
        board: Board<'static>,
    ) -> (Self, Duration) {
        let (bookmark, journal) = (Bookmarks(disks.clone()), Journals::of(disks));
        let (position, in_touch) = bookmark.read();
        let lag = in_touch.and_then(|time| time.elapsed().ok()).unwrap_or_default();
        let follower = Self {
            name: &cache.name,
            board,
            journal,
            purge_word: disks.zone.purge_sequence(),
            bookmark,
            durable: position.clone(),
            position,
            writes: 0,
            synced_writes: 0,
            saved: None,
        };
        (follower, lag)
    }

    pub fn position(&self) -> &Position {
        &self.position
    }

    /// The bus cannot be reached.
    pub fn wait(&mut self) {
        if self.position == Position::New {
            (self.position, self.durable) = (Position::Waiting, Position::Waiting);
        }
        self.sync_or_log();
        self.refresh();
    }

    /// Takes its place in a stream that has just been met.
    pub fn resume(&mut self, place: Place, loss: Option<Loss>) -> Result<(), JournalError> {
        self.saved = None;
        self.commit(place, Vec::new(), loss)?;
        self.sync()?;
        self.refresh();
        Ok(())
    }

    /// Carries out the purges that are new to it.
    pub fn apply(&mut self, deliveries: &[Delivery]) -> Result<(), JournalError> {
        let Position::At(mut place) = self.position.clone() else { return Ok(()) };
        let (id, mut rules, mut loss) = (self.board.id(), Vec::new(), None);
        for Delivery { sequence, mark, content } in deliveries {
            match (place.advance(*sequence, *mark), content) {
                (Err(why), _) => loss = Some(why),
                (Ok(true), Err(Refusal::Version(_))) => loss = Some(Loss::Unreadable),
                (Ok(true), Ok(purges)) if purges.zone == self.name && purges.from != id => {
                    rules.extend_from_slice(&purges.rules);
                }
                _ => {}
            }
        }
        self.commit(place, rules, loss)
    }

    pub fn durable(&self) -> &Position {
        &self.durable
    }

    /// More purges may be applied while the sync runs.
    pub fn begin_sync(&self) -> Checkpoint {
        Checkpoint {
            journal: (self.writes > self.synced_writes).then(|| self.journal.clone()),
            writes: self.writes,
            from: self.durable.clone(),
            to: self.position.clone(),
        }
    }

    /// Moves the bookmark. After a failure the purges have to be read again.
    pub fn end_sync(
        &mut self,
        Checkpoint { writes, from, to, .. }: Checkpoint,
        outcome: Result<(), JournalError>,
    ) -> Result<(), JournalError> {
        outcome.inspect_err(|_| self.position = self.durable.clone())?;
        self.synced_writes = self.synced_writes.max(writes);
        // Joining a stream may have overtaken it.
        if self.durable == from && from != to {
            self.durable = to;
            self.save();
        }
        Ok(())
    }

    /// The instance is stopping.
    pub fn leave(&mut self) {
        self.sync_or_log();
        self.save();
    }

    /// Writes the bookmark if it is old, or has been removed with the directory.
    pub fn refresh(&mut self) {
        self.saved = self.saved.filter(|_| !self.bookmark.is_lost());
        if self.saved.is_none_or(|saved| saved.elapsed() > REFRESH) {
            self.save();
        }
    }

    fn sync(&mut self) -> Result<(), JournalError> {
        let checkpoint = self.begin_sync();
        let outcome = checkpoint.sync();
        self.end_sync(checkpoint, outcome)
    }

    fn sync_or_log(&mut self) {
        if let Err(error) = self.sync() {
            throttled!(Crit, zone = self.name, "{error}");
        }
    }

    fn save(&mut self) {
        let now = SystemTime::now();
        let in_touch = now.checked_sub(self.board.lag()).unwrap_or(now);
        let written = self.bookmark.write(&self.durable, in_touch, self.saved.is_none());
        if let Err(error) = &written {
            throttled!(Crit, zone = self.name, "{error}");
        }
        self.saved = written.is_ok().then(Instant::now);
    }

    fn commit(
        &mut self,
        place: Place,
        rules: Vec<Rule>,
        loss: Option<Loss>,
    ) -> Result<(), JournalError> {
        let everything = [Rule::EVERYTHING];
        let due = if loss.is_some() { &everything[..] } else { &rules };
        if !due.is_empty() {
            self.journal.restore_directory();
            self.journal.append_unsynced(due, self.purge_word)?;
            self.writes += 1;
        }
        self.board.count(Count::Received, rules.len());
        if let Some(why) = loss {
            self.board.count(Count::HistoryLosses, 1);
            tracing::error!(
                zone = self.name,
                "fleet: purged all of zone {:?}, which may have missed purges: {why}",
                self.name
            );
        }
        self.position = Position::At(place);
        Ok(())
    }
}

//! One zone's side of the stream: purges go into its journal, and then its bookmark moves.

use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant, SystemTime};

use error_log::throttled;
use fleet_status::{Board, Count};
use purge::{Journal, JournalError, Rule};
use settings::CachePath;

use crate::bookmark::Bookmark;
use crate::history::{Loss, Place, Position};
use crate::message::{Purges, Refusal};

/// How often a bookmark that has not moved is written for the sake of its time.
const REFRESH: Duration = Duration::from_secs(10);

pub struct Delivery {
    pub sequence: u64,
    pub mark: u64,
    pub content: Result<Purges, Refusal>,
}

pub struct Follower {
    pub name: &'static str,
    board: Board<'static>,
    journal: Journal,
    purge_word: &'static AtomicU64,
    bookmark: Bookmark,
    position: Position,
    /// When the bookmark was last written, unless that failed or it has yet to be synced.
    saved: Option<Instant>,
}

impl Follower {
    /// Also returns for how long the zone has been out of touch, by this machine's clock.
    pub fn open(
        cache: &'static CachePath,
        purge_word: &'static AtomicU64,
        board: Board<'static>,
    ) -> (Self, Duration) {
        let (bookmark, journal) = (Bookmark::new(&cache.path), Journal::new(&cache.path));
        let (position, in_touch) = bookmark.read();
        let lag = in_touch.and_then(|time| time.elapsed().ok()).unwrap_or_default();
        (
            Self { name: &cache.name, board, journal, purge_word, bookmark, position, saved: None },
            lag,
        )
    }

    pub fn position(&self) -> &Position {
        &self.position
    }

    /// The bus cannot be reached.
    pub fn wait(&mut self) {
        if self.position == Position::New {
            self.position = Position::Waiting;
        }
        self.refresh();
    }

    /// Takes its place in a stream that has just been met.
    pub fn resume(&mut self, place: Place, loss: Option<Loss>) -> Result<(), JournalError> {
        self.saved = None;
        self.commit(place, Vec::new(), loss)
    }

    /// Carries out the purges that are new to it, with one sync.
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

    /// Writes the bookmark if it is old, or has been removed with the directory.
    pub fn refresh(&mut self) {
        self.saved = self.saved.filter(|_| self.bookmark.path.exists());
        if self.saved.is_none_or(|saved| saved.elapsed() > REFRESH) {
            self.save();
        }
    }

    pub fn save(&mut self) {
        let now = SystemTime::now();
        let in_touch = now.checked_sub(self.board.lag()).unwrap_or(now);
        let written = self.bookmark.write(&self.position, in_touch, self.saved.is_none());
        if let Err(error) = &written {
            throttled!(Crit, zone = self.name, "cannot write {:?}: {error}", self.bookmark.path);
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
            self.journal.append(due, self.purge_word)?;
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
        self.save();
        Ok(())
    }
}

//! A worker's copy of the pending rules.

use std::cell::{Cell, RefCell};
use std::path::Path;
use std::rc::Rc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use wire::Headers;

use crate::in_flight::{Epoch, InFlight};
use crate::journal::{self, News};
use crate::journals::Place;
use crate::{Entry, Journal, JournalError, Journals, Matcher, Rule, Verdict};

/// How long to leave a journal alone that could not be read.
const RETRY: Duration = Duration::from_secs(1);

/// The rules of one cache, as one worker knows them.
///
/// A verdict honours every purge that was acknowledged before the last time
/// [`is_current`](Self::is_current) said yes or [`catch_up`](Self::catch_up) was called. A copy that
/// was found live need not be judged again until [`stamp`](Self::stamp) changes.
pub struct View {
    journal: Journals,
    tag_headers: &'static [String],
    word: &'static AtomicU64,
    /// The purge word that the rules account for.
    known: Cell<u64>,
    cursor: RefCell<Place>,
    epoch: RefCell<Rc<Epoch>>,
    /// When reading the journal last failed, if it has not been read since.
    failed: Cell<Option<Instant>>,
    reading: tokio::sync::Mutex<()>,
}

/// What a read of the journal brought. A whole new matcher is built off the event loop.
struct Update {
    news: News<Place>,
    replacement: Option<Matcher>,
}

impl View {
    /// Reads the journal, blocking. `word` is the zone's purge word.
    pub fn open(
        cache_directory: &Path,
        tag_headers: &'static [String],
        word: &'static AtomicU64,
    ) -> View {
        View::of(Journals::only(Journal::new(cache_directory)), tag_headers, word)
    }

    /// As [`Self::open`], for a zone with any number of disks.
    pub fn of(journal: Journals, tag_headers: &'static [String], word: &'static AtomicU64) -> View {
        let view = View {
            journal,
            tag_headers,
            word,
            known: Cell::default(),
            cursor: RefCell::default(),
            epoch: RefCell::default(),
            failed: Cell::default(),
            reading: tokio::sync::Mutex::default(),
        };
        let wanted = view.stamp();
        view.apply(wanted, read(&view.journal, &Place::default(), tag_headers));
        view
    }

    /// The purge word.
    #[inline]
    pub fn stamp(&self) -> u64 {
        self.word.load(SeqCst)
    }

    /// The stamp up to which verdicts take the purges into account.
    #[inline]
    pub fn known(&self) -> u64 {
        self.known.get()
    }

    #[inline]
    pub fn is_current(&self) -> bool {
        self.known.get() == self.stamp()
            && self.failed.get().is_none_or(|failed| host::since(failed) < RETRY)
    }

    /// Reads the new rules, if there are any, on the pool. Callers share one read.
    pub async fn catch_up(&self) {
        if self.is_current() {
            return;
        }
        let needed = self.stamp();
        let _reading = self.reading.lock().await;
        if self.is_current() || (self.known.get() >= needed && self.failed.get().is_none()) {
            return;
        }
        let (wanted, journal, cursor) =
            (self.stamp(), self.journal.clone(), self.cursor.borrow().clone());
        let tag_headers = self.tag_headers;
        self.apply(wanted, file_io::offload(move || read(&journal, &cursor, tag_headers)).await);
    }

    /// Judges a stored entry. While the journal cannot be read, only what is newer than every rule
    /// is live.
    #[inline]
    pub fn verdict(&self, entry: Entry<'_>) -> Verdict {
        if self.failed.get().is_some() && entry.stamp < self.known.get() {
            return Verdict::Purged;
        }
        self.epoch.borrow().rules.borrow().verdict(entry)
    }

    /// Judges another process's fill, which no sweep can have found. One that is older than a retired rule is
    /// purged, as that rule can no longer be asked.
    pub fn verdict_in_flight(&self, entry: Entry<'_>) -> Verdict {
        if entry.stamp < self.cursor.borrow().retired {
            Verdict::Purged
        } else {
            self.verdict(entry)
        }
    }

    /// Notes where a fetch that is about to begin stands among the purges.
    pub fn begin_fetch(&self) -> InFlight {
        InFlight::new(self.epoch.borrow().clone(), self.known())
    }

    /// Judges a fetch of `key`, with the tags in `heads`, by the purges since it was last judged.
    pub fn judge(&self, fetch: &mut InFlight, key: &[u8], heads: &[&Headers]) -> Verdict {
        fetch.judge(key, heads, self.known(), self.failed.get().is_some())
    }

    /// While this holds, [`catch_up`](Self::catch_up) must be called at least every
    /// [`POLL`](crate::POLL). A fetch counts as purged by a rule that came and went unseen.
    pub fn has_fetches(&self) -> bool {
        Rc::strong_count(&self.epoch.borrow()) > 1
    }

    /// [`Journals::append`] on the pool. It works in a cache directory that was removed, as a fill does.
    pub async fn append(&self, rules: Vec<Rule>) -> Result<u64, JournalError> {
        let (journal, word) = (self.journal.clone(), self.word);
        file_io::offload(move || {
            journal.restore_directory();
            journal.append(&rules, word)
        })
        .await
    }

    fn apply(&self, wanted: u64, outcome: Result<Update, JournalError>) {
        let newest = match outcome {
            Ok(Update { news, replacement }) => {
                let mut epoch = self.epoch.borrow_mut();
                if let Some(rules) = replacement {
                    let retired = news.cursor.retired;
                    let unseen = if retired > self.cursor.borrow().newest { retired } else { 0 };
                    *epoch = epoch.succeed(rules, unseen);
                }
                let mut rules = epoch.rules.borrow_mut();
                news.rules.iter().for_each(|(stamp, rule)| rules.add(*stamp, rule));
                self.cursor.replace(news.cursor);
                self.failed.set(None);
                self.cursor.borrow().newest
            }
            Err(error) => {
                if self.failed.replace(Some(host::now())).is_none() {
                    tracing::error!("{error}; older entries count as purged until it can be read");
                }
                // A new zone has not been told the newest stamp, which cannot be later than now.
                if wanted == 0 { journal::now() } else { wanted }
            }
        };
        // The journal is ahead of a new zone, and of a writer that died before it raised the word.
        if newest > wanted {
            self.word.fetch_max(newest, SeqCst);
        }
        self.known.set(newest.max(wanted));
    }
}

fn read(
    journal: &Journals,
    cursor: &Place,
    tag_headers: &[String],
) -> Result<Update, JournalError> {
    let mut news = journal.read(cursor)?;
    let replacement = news.afresh.then(|| Matcher::new(tag_headers, news.rules.drain(..)));
    Ok(Update { news, replacement })
}

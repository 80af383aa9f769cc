//! Carrying out the rules on the files, a few at a time, and retiring them.
//!
//! A pass walks the disk and not the index, so it also reaches the files that the loader has not.
//! It retires its rules only if it met no error, and no file that they have not judged could be
//! published behind it. It does not wait for fetches: those judge themselves.

use std::fs::File;
use std::io;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use cache_files::{Directory, Found, Hash, Kind, ReadError, Walk};

use crate::journals::Place;
use crate::{Entry, Journal, Journals, Matcher, Target, Verdict};

/// How often the manager looks for new rules, and raises the purge word if nobody has.
pub const POLL: Duration = Duration::from_millis(250);
/// How long rules stay after their pass, for the requests that had already opened a file, and for
/// workers to show them to their fetches.
pub const GRACE: Duration = Duration::from_secs(2);
/// How long to wait after an error.
const RETRY: Duration = Duration::from_secs(10);
/// Reading a file's head is this much lighter than deleting it.
const READS_PER_CHANGE: usize = 10;
/// A steady trickle of key purges keeps the disk walking for one part in this many, plus one.
const REST_FACTOR: u32 = 4;

/// What a sweep needs of the zone.
pub trait Index {
    /// Deletes `file`, and its node if it has one, unless a newer file has taken its name.
    fn remove(&mut self, hash: &Hash, file: &File) -> io::Result<()>;
    /// An entry's file was expired in place: the workers' copies of it are out of date.
    fn expired(&mut self, hash: &Hash);
    /// Keeps files from being published unless the rules up to `stamp` have judged them, and says
    /// whether that holds already.
    fn close_before(&self, stamp: u64) -> bool;
    /// The rules up to `stamp` are about to leave the journal.
    fn retiring(&self, stamp: u64);
}

/// `manager_files`, `manager_sleep` and `manager_threshold`.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    pub files: usize,
    pub sleep: Duration,
    pub threshold: Duration,
}

pub struct Sweeper {
    directory: Directory,
    journal: Journals,
    tag_headers: &'static [String],
    pace: Pace,
    cursor: Place,
    /// The purge word at the last read, and when that was.
    last_read: Option<(u64, Instant)>,
    rules: Matcher,
    /// The newest stamp that a pass has carried out in full.
    settled: u64,
    /// The newest stamp that a pass has begun with.
    swept: u64,
    /// The main files of purged keys, which can be found without a walk.
    named: Vec<Hash>,
    /// A rule that only a walk can carry out has come since the last one began.
    urgent: bool,
    rest_until: Instant,
    pass: Option<Pass>,
    retiring: Option<(u64, Instant)>,
    next_batch: Instant,
    next_poll: Instant,
    buffer: Vec<u8>,
}

struct Pass {
    walk: Walk,
    began: Instant,
    /// The stamp that can be retired once the walk ends well.
    settles: Option<u64>,
    error: Option<String>,
}

impl Sweeper {
    pub fn new(directory: Directory, tag_headers: &'static [String], pace: Pace) -> Sweeper {
        Sweeper {
            journal: Journals::only(Journal::new(directory.root())),
            directory,
            tag_headers,
            pace,
            cursor: Place::default(),
            last_read: None,
            rules: Matcher::new(tag_headers, []),
            settled: 0,
            swept: 0,
            named: Vec::new(),
            urgent: false,
            rest_until: host::now(),
            pass: None,
            retiring: None,
            next_batch: host::now(),
            next_poll: host::now(),
            buffer: Vec::new(),
        }
    }

    /// Goes by the rules of all a zone's disks. If there are several, retiring them is up to the caller.
    pub fn with(self, journal: Journals) -> Sweeper {
        Sweeper { journal, ..self }
    }

    /// The newest stamp that has been carried out on every file.
    pub fn settled(&self) -> u64 {
        self.settled
    }

    /// Reads any new rules, and does one batch of work if one is due. Returns how long to wait before
    /// the next call. `word` is the zone's purge word.
    pub fn step(&mut self, word: &AtomicU64, index: &mut impl Index) -> Duration {
        if host::now() >= self.next_batch {
            let wait = self.work(word, index).unwrap_or_else(|error| {
                tracing::error!("{error}; purged files stay on disk for now, and are not served");
                RETRY
            });
            self.next_batch = host::now() + wait;
        } else if host::now() >= self.next_poll {
            // The next batch reads the journal too, and reports a failure.
            let _ = self.read_rules(word);
        }
        host::until(self.next_batch.min(self.next_poll))
    }

    fn work(
        &mut self,
        word: &AtomicU64,
        index: &mut impl Index,
    ) -> Result<Duration, Box<dyn std::error::Error>> {
        self.read_rules(word)?;
        if !self.journal.are_several() {
            self.retire(index);
        }
        if self.pass.is_none() {
            self.pass = self.begin_pass(index);
        }

        let deadline = host::now() + self.pace.threshold;
        let mut budget = self.pace.files.max(1).saturating_mul(READS_PER_CHANGE);
        while budget > 0 {
            let Some(changed) = self.next_file(index)? else { return Ok(POLL) };
            budget = budget.saturating_sub(if changed { READS_PER_CHANGE } else { 1 });
            if host::now() >= deadline {
                break;
            }
        }
        Ok(self.pace.sleep)
    }

    fn read_rules(&mut self, word: &AtomicU64) -> Result<(), crate::JournalError> {
        self.next_poll = host::now() + POLL;
        let stamp = word.load(SeqCst);
        // Each disk's sweeper reads every journal, so they go by the word.
        if self.journal.are_several()
            && self.last_read.is_some_and(|(last, at)| last == stamp && host::since(at) < RETRY)
        {
            return Ok(());
        }
        let news = self.journal.read(&self.cursor)?;
        self.last_read = Some((stamp, host::now()));
        let seen = std::mem::replace(&mut self.cursor, news.cursor).newest;
        // Whoever wrote a rule may have died before raising it.
        word.fetch_max(self.cursor.newest, SeqCst);
        if news.afresh {
            self.rules = Matcher::new(self.tag_headers, []);
        }
        for (stamp, rule) in &news.rules {
            self.rules.add(*stamp, rule);
            match &rule.target {
                _ if *stamp <= seen => {}
                Target::Key(_) if rule.soft => {}
                Target::Key(key) => self.named.push(cache_files::key_hash(key)),
                _ => self.urgent = true,
            }
        }
        Ok(())
    }

    fn retire(&mut self, index: &impl Index) {
        match self.retiring.take_if(|(_, due)| host::now() >= *due) {
            Some((stamp, _)) => {
                index.retiring(stamp);
                if let Err(error) = self.journal.retire(stamp) {
                    // The sweep goes on: on a full disk, it is what makes room for the new journal.
                    tracing::error!("{error}; finished purges stay in it for now");
                    self.retiring = Some((stamp, host::now() + RETRY));
                }
            }
            None if self.retiring.is_none() && self.settled > self.cursor.retired => {
                self.retiring = Some((self.settled, host::now() + GRACE));
            }
            None => {}
        }
    }

    fn begin_pass(&mut self, index: &impl Index) -> Option<Pass> {
        let (newest, began) = (self.rules.newest(), host::now());
        if newest <= self.settled || (!self.urgent && began < self.rest_until) {
            return None;
        }
        let settles = index.close_before(newest).then_some(newest);
        if newest == self.swept && settles.is_none() {
            return None;
        }
        (self.swept, self.urgent) = (newest, false);
        Some(Pass { walk: self.directory.walk(), began, settles, error: None })
    }

    /// Deals with one file, and says whether it changed. There is none when all work is done.
    fn next_file(&mut self, index: &mut impl Index) -> Result<Option<bool>, String> {
        if let Some(hash) = self.named.pop() {
            // Only a short cut: the walk comes to this file too, and reports any error.
            return Ok(Some(cache_files::open_entry(&self.directory.path(&hash)).is_ok_and(
                |file| {
                    matches!(self.judge(&file), Ok(Verdict::Purged))
                        && index.remove(&hash, &file).is_ok()
                },
            )));
        }
        let Some(mut pass) = self.pass.take() else { return Ok(None) };
        let Some(found) = pass.walk.next() else {
            return self.end_pass(pass, index).map(|()| None);
        };
        let outcome = found.map_err(|error| format!("cannot read {error}")).and_then(|found| {
            self.carry_out(&found, index).or_else(|error| match error.kind() {
                io::ErrorKind::NotFound => Ok(false),
                _ => Err(format!("cannot purge \"{}\": {error}", found.path().display())),
            })
        });
        let changed = outcome.map_err(|error| pass.error = Some(error)).unwrap_or(false);
        self.pass = Some(pass);
        Ok(Some(changed))
    }

    fn end_pass(&mut self, pass: Pass, index: &impl Index) -> Result<(), String> {
        let now = host::now();
        self.rest_until = now + (now - pass.began) * REST_FACTOR;
        if let Some(error) = pass.error {
            return Err(error);
        }
        // Asked again, as a reload may have handed the directory to another zone meanwhile.
        self.settled =
            pass.settles.filter(|&stamp| index.close_before(stamp)).unwrap_or(self.settled);
        Ok(())
    }

    fn carry_out(&mut self, found: &Found, index: &mut impl Index) -> io::Result<bool> {
        if matches!(found.kind, Kind::Temp(_)) {
            return Ok(false);
        }
        let file = found.open()?;
        match self.judge(&file)? {
            Verdict::Live => return Ok(false),
            Verdict::Purged if found.kind == Kind::Misplaced => found.remove()?,
            Verdict::Purged => index.remove(&found.hash, &file)?,
            Verdict::Expired { .. } => {
                // By now the name may be that of a newer file.
                let file = found.open_for_update()?;
                if let Verdict::Expired { valid_sec } = self.judge(&file)? {
                    cache_files::expire(&file, valid_sec)?;
                    index.expired(&found.hash);
                }
            }
        }
        Ok(true)
    }

    fn judge(&mut self, file: &File) -> io::Result<Verdict> {
        // Without this, reading each head would pull the start of each body into the page cache.
        let _ = rustix::fs::fadvise(file, 0, None, rustix::fs::Advice::Random);
        let prefix = match cache_files::read_prefix(file, &mut self.buffer) {
            Ok(prefix) => prefix,
            Err(ReadError::Io(error)) => return Err(error),
            Err(ReadError::Damaged(_)) => return Ok(Verdict::Purged),
        };
        let Ok(head) = prefix.parse_head() else { return Ok(Verdict::Purged) };
        Ok(self.rules.verdict(Entry::stored(&prefix, &head.headers)))
    }
}

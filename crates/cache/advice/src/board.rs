//! Where advice is asked for and given: the start of a cache's region.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use cache_index::Time;
use xxhash_rust::xxh3::xxh3_64;

use crate::Advice;

pub(crate) const WORDS: usize = 1024;
/// A page that stays open has advice made no more often than this, and for no more than one part in
/// so many of the time.
const FRESH: Duration = Duration::from_secs(3);
const TIME_SHARE: u32 = 20;

#[derive(Clone, Copy)]
pub struct Board<'a> {
    /// The latest question's number.
    asked: &'a AtomicU64,
    /// The latest that had been asked when the advice was begun.
    answered: &'a AtomicU64,
    fresh_until: &'a AtomicU64,
    checksum: &'a AtomicU64,
    /// JSON, and then spaces.
    text: &'a [AtomicU64],
}

impl<'a> Board<'a> {
    pub fn new(region: &'a [AtomicU64]) -> Option<Self> {
        let [asked, answered, fresh_until, checksum, text @ ..] = region.first_chunk::<WORDS>()?;
        Some(Self { asked, answered, fresh_until, checksum, text })
    }

    /// Returns the question's number. The manager has to be woken for it.
    pub fn ask(self) -> u64 {
        self.asked.fetch_add(1, SeqCst).wrapping_add(1)
    }

    /// Asks unless the advice is fresh or on its way, and says whether the manager has work.
    pub fn keep_fresh(self, now: Time) -> bool {
        if self.open_question().is_none() && now.micros() >= self.fresh_until.load(Relaxed) {
            self.ask();
        }
        self.open_question().is_some()
    }

    /// Advice that was begun after that question was asked, or else the question to go on waiting for.
    pub fn answer_to(self, question: u64) -> Result<Advice, u64> {
        // Then none will come. In a reload, two managers may have written over each other.
        let is_idle = self.open_question().is_none();
        let advice = (self.answered.load(SeqCst) >= question).then(|| self.latest()).flatten();
        advice.ok_or_else(|| if is_idle { self.ask() } else { question })
    }

    /// `None` also while it is being replaced.
    pub fn latest(self) -> Option<Advice> {
        let text = Vec::from_iter(self.text.iter().flat_map(|it| it.load(Relaxed).to_ne_bytes()));
        (xxh3_64(&text) == self.checksum.load(Relaxed))
            .then(|| serde_json::from_slice(&text).ok())?
    }

    pub(crate) fn open_question(self) -> Option<u64> {
        Some(self.asked.load(SeqCst)).filter(|&asked| asked != self.answered.load(SeqCst))
    }

    pub(crate) fn post(self, question: u64, advice: &Advice, began: Time, now: Time) {
        let mut text = serde_json::to_vec(advice).unwrap_or_default();
        text.resize(size_of_val(self.text), b' ');
        for (word, bytes) in self.text.iter().zip(text.as_chunks().0) {
            word.store(u64::from_ne_bytes(*bytes), Relaxed);
        }
        self.checksum.store(xxh3_64(&text), Relaxed);
        let rest = FRESH.max(now.since(began) * TIME_SHARE);
        self.fresh_until.store((now + rest).micros(), Relaxed);
        self.answered.store(question, SeqCst);
    }
}

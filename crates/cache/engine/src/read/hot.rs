//! The hot tier: small responses in memory, and open files for large ones.

use std::cell::RefCell;
use std::hash::{BuildHasherDefault, Hasher};
use std::rc::Rc;
use std::time::Duration;

use cache_index::Time;
use lru::Lru;
use rustix::process::{Resource, getrlimit};

use super::recent::Recent;
use super::weight::weight;
use super::{Content, Stored};
use crate::store::open_files;

/// Sizes the node array. Smaller copies than this leave some of the budget unused.
const TYPICAL_COPY: u64 = 1 << 10;
const MOST_COPIES: u64 = 1 << 24;
/// Bounds the work of one eviction when every copy is wanted.
const MOST_SPARED: usize = 64;
/// Displacing a copy costs more than making one from the memory tier, so few of those are considered.
const RECALLED_ODDS: u32 = 16;
const IDLE_FILE: Duration = Duration::from_secs(30);

type Copies = Lru<u64, Rc<Stored>, BuildHasherDefault<Identity>>;

/// What a copy was made from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Provenance {
    File,
    MemoryTier,
}

/// Copies are found by a hash, and the caller compares the whole key.
pub(crate) struct HotTier {
    budget: usize,
    state: RefCell<State>,
}

struct State {
    small: Copies,
    files: Copies,
    bytes: usize,
    /// The hashes of some copies that were turned away lately.
    turned_away: Recent,
}

impl HotTier {
    pub fn new(bytes: u64, files: u32) -> Self {
        let copies = |count: u64| {
            Lru::builder(count.min(MOST_COPIES) as usize).hasher(Default::default()).build()
        };
        let descriptors = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
        let state = State {
            small: copies(bytes / TYPICAL_COPY),
            files: copies(u64::from(files).min(descriptors / 4)),
            bytes: 0,
            turned_away: Recent::new(),
        };
        Self { budget: bytes as usize, state: RefCell::new(state) }
    }

    #[inline]
    pub fn get(&self, hash: u64) -> Option<Rc<Stored>> {
        let State { small, files, .. } = &*self.state.borrow();
        // Reordering the list would touch two more nodes. `evict` catches up on it.
        let stored = small.peek(&hash).value().or_else(|| files.peek(&hash).value())?;
        stored.prefetch();
        stored.wanted.set(true);
        Some(stored.clone())
    }

    pub fn remove(&self, hash: u64) {
        self.state.borrow_mut().remove(hash);
    }

    /// Keeps `stored` if there is room or it was also read a moment ago. Without that second rule a
    /// long tail would push out what is popular, and pay for the churn on every request.
    pub fn offer(&self, hash: u64, mut stored: Stored, from: Provenance) -> Rc<Stored> {
        let mut state = self.state.borrow_mut();
        state.remove(hash);
        let is_file = matches!(stored.content, Content::File { .. });
        if matches!(&stored.content, Content::File { slice, .. } if !open_files::may_keep(&slice.file))
        {
            return Rc::new(stored);
        }
        let is_full = |state: &mut State, weight| {
            let bytes = state.bytes;
            let copies = state.copies(is_file);
            bytes + weight > self.budget || copies.count() == copies.capacity()
        };
        let is_considered = from == Provenance::File || fastrand::u32(..RECALLED_ODDS) == 0;
        if is_full(&mut state, weight(&stored)) && !(is_considered && state.turned_away.note(hash))
        {
            return Rc::new(stored);
        }
        stored.settle();
        let (weight, stored) = (weight(&stored), Rc::new(stored));
        while is_full(&mut state, weight) {
            let over_budget = state.bytes + weight > self.budget;
            if !(state.evict(is_file) || (over_budget && state.evict(!is_file))) {
                return stored;
            }
        }
        if let Content::File { slice, .. } = &stored.content {
            open_files::keep(&slice.file);
        }
        state.bytes += weight;
        state.copies(is_file).set(hash, stored.clone());
        stored
    }

    pub fn close_files(&self) {
        let mut state = self.state.borrow_mut();
        while state.evict(true) {}
    }

    /// Closes the files that are out of date or idle, and says of the rest that they are kept.
    pub fn sweep(&self) {
        let (now, State { files, bytes, .. }) = (Time::now(), &mut *self.state.borrow_mut());
        files.retain(|_, stored| {
            let Content::File { slice, .. } = &stored.content else { return true };
            let keep = now.since(stored.seen.get()) < IDLE_FILE
                && stored.store.zone().is_current(stored.entry);
            if keep {
                open_files::note_kept(&slice.file);
            } else {
                *bytes -= weight(stored);
            }
            keep
        });
    }
}

impl State {
    fn copies(&mut self, files: bool) -> &mut Copies {
        if files { &mut self.files } else { &mut self.small }
    }

    fn remove(&mut self, hash: u64) {
        let removed = self.small.delete(&hash).or_else(|| self.files.delete(&hash));
        self.bytes -= removed.map_or(0, |stored| weight(&stored));
    }

    /// Drops the oldest copy that has not been wanted since its last turn.
    fn evict(&mut self, files: bool) -> bool {
        let copies = self.copies(files);
        for _ in 0..MOST_SPARED {
            match copies.peek_oldest() {
                Some((&hash, stored)) if stored.wanted.take() => _ = copies.get(&hash),
                _ => break,
            }
        }
        copies.pop_oldest().map(|(_, stored)| self.bytes -= weight(&stored)).is_some()
    }
}

/// The keys are seeded hashes already.
#[derive(Default)]
struct Identity(u64);

impl Hasher for Identity {
    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.try_into().map_or(0, u64::from_ne_bytes);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

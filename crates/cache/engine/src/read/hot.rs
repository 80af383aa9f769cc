//! The hot tier: small responses in memory, and open files for large ones.

use std::cell::{Cell, RefCell};
use std::fs::File;
use std::hash::{BuildHasherDefault, Hasher};
use std::rc::Rc;
use std::sync::{Arc, Weak};
use std::time::Duration;

use cache_index::{Claim, Entry, Time, Zone};
use lru::Lru;
use rustix::process::{Resource, getrlimit};

use super::weight::weight;
use super::{Content, Stored};
use crate::Cache;

/// Sizes the node array. Smaller copies than this leave some of the budget unused.
const TYPICAL_COPY: u64 = 1 << 10;
const MOST_COPIES: u64 = 1 << 24;
/// Bounds the work of one eviction when every copy is wanted.
const MOST_SPARED: usize = 64;
const RECENT_MISSES: usize = 2048;
/// An open file keeps its disk space after it is evicted, so the files are looked over often.
const SWEEP: Duration = Duration::from_millis(100);
const IDLE_FILE: Duration = Duration::from_secs(30);

type Copies = Lru<u64, Rc<Stored>, BuildHasherDefault<Identity>>;

/// Copies are found by a hash, and the caller compares the whole key.
pub(crate) struct HotTier {
    budget: usize,
    state: RefCell<State>,
    sweeping: Cell<bool>,
}

struct State {
    small: Copies,
    files: Copies,
    bytes: usize,
    /// The hashes of some copies that were turned away lately.
    turned_away: Box<[u32]>,
    pins: Vec<Pin>,
}

/// Keeps an entry from eviction while its file is being sent.
struct Pin {
    zone: &'static Zone,
    claim: Claim,
    file: Weak<File>,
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
            turned_away: vec![0; RECENT_MISSES].into(),
            pins: Vec::new(),
        };
        Self { budget: bytes as usize, state: RefCell::new(state), sweeping: Cell::new(false) }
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
    pub fn offer(&'static self, hash: u64, mut stored: Stored) -> Rc<Stored> {
        let mut state = self.state.borrow_mut();
        state.remove(hash);
        let is_file = matches!(stored.content, Content::File { .. });
        let is_full = |state: &mut State, weight| {
            let bytes = state.bytes;
            let copies = state.copies(is_file);
            bytes + weight > self.budget || copies.count() == copies.capacity()
        };
        if is_full(&mut state, weight(&stored)) && !state.was_turned_away(hash) {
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
        state.bytes += weight;
        state.copies(is_file).set(hash, stored.clone());
        if is_file {
            self.start_sweeping();
        }
        stored
    }

    /// Pins `entry` until only the hot tier, if anything, has `file` open.
    pub fn pin(&'static self, cache: &Cache, entry: Entry, file: &Arc<File>) {
        let pins = &mut self.state.borrow_mut().pins;
        let (zone, file) = (cache.zone(), Arc::downgrade(file));
        if !pins.iter().any(|pin| pin.file.ptr_eq(&file))
            && let Some(claim) = zone.pin(entry, Time::now())
        {
            pins.push(Pin { zone, claim, file });
            self.start_sweeping();
        }
    }

    pub fn close_files(&self) {
        let mut state = self.state.borrow_mut();
        while state.evict(true) {}
    }

    fn start_sweeping(&'static self) {
        if !self.sweeping.replace(true) {
            tokio::task::spawn_local(async move {
                while self.sweeping.get() {
                    tokio::time::sleep(SWEEP).await;
                    self.sweeping.set(self.state.borrow_mut().sweep());
                }
            });
        }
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

    fn was_turned_away(&mut self, hash: u64) -> bool {
        let (slot, mark) = (hash as usize % RECENT_MISSES, (hash >> 32) as u32);
        std::mem::replace(&mut self.turned_away[slot], mark) == mark
    }

    /// Closes dead and idle files and ends unused pins. True if any are left.
    fn sweep(&mut self) -> bool {
        let now = Time::now();
        let mut closed = Vec::new();
        let mut held = Vec::new();
        self.files.retain(|_, stored| {
            let Content::File { slice, .. } = &stored.content else { return true };
            let file = slice.file.handle();
            let keep = now.since(stored.seen.get()) < IDLE_FILE
                && stored.cache.zone().is_current(stored.entry);
            if !keep {
                self.bytes -= weight(stored);
                closed.push(file.clone());
            } else if Arc::weak_count(file) > 0 {
                held.push(Arc::as_ptr(file));
            }
            keep
        });
        let unused = |pin: &mut Pin| {
            pin.file.strong_count() <= usize::from(held.contains(&pin.file.as_ptr()))
        };
        self.pins.extract_if(.., unused).for_each(|pin| pin.zone.unpin(pin.claim));
        if !closed.is_empty() {
            // The last close of a deleted file frees its blocks, which can take a while.
            tokio::task::spawn_blocking(move || drop(closed));
        }
        !(self.files.is_empty() && self.pins.is_empty())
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

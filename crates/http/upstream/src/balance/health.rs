//! What is known about one server, in words that the workers may share.
//!
//! There is no lock, so a worker can die at any point: each word means something by itself.
//! Connections are counted in one cell per worker, and a dead worker's cell is given up.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use rustix::io::Errno;
use rustix::process::{Pid, getpid, test_kill_process};

/// Zero is the right first value of each.
#[derive(Clone, Copy)]
pub enum Word {
    Failures,
    LastFailure,
    /// When the server last failed or was last given a chance to recover.
    LastCheck,
    /// The signed credit of smooth weighted round robin.
    Credit,
    /// How much of its weight the server has lost by failing.
    Penalty,
    CellsInUse,
    LastSweep,
}

const FIRST_CELL: usize = 8;
const SWEEP_INTERVAL_MS: u64 = 200;

pub enum Health {
    Private(Box<[AtomicU64; FIRST_CELL + 1]>),
    Shared { words: &'static [AtomicU64], own_cell: usize },
}

impl Health {
    pub fn private() -> Self {
        let health = Self::Private(Box::default());
        health.set(Word::CellsInUse, 1);
        health
    }

    /// Takes a cell in `words` for this process. If there is none left, nothing is shared.
    pub fn shared(words: &'static [AtomicU64]) -> Self {
        let claim = u64::from(getpid().as_raw_nonzero().get().unsigned_abs()) << 32;
        let is_taken_now = |cell: &AtomicU64| {
            let vacant =
                |seen| (seen >> 32 == claim >> 32 || !has_live_owner(seen)).then_some(claim);
            cell.fetch_update(SeqCst, SeqCst, vacant).is_ok()
        };
        let Some(cell) = words[FIRST_CELL..].iter().position(is_taken_now) else {
            return Self::private();
        };
        words[Word::CellsInUse as usize].fetch_max(cell as u64 + 1, SeqCst);
        Self::Shared { words, own_cell: FIRST_CELL + cell }
    }

    fn words(&self) -> &[AtomicU64] {
        match self {
            Self::Private(words) => words.as_slice(),
            Self::Shared { words, .. } => words,
        }
    }

    pub fn get(&self, word: Word) -> u64 {
        self.words()[word as usize].load(Relaxed)
    }

    pub fn set(&self, word: Word, value: u64) {
        self.words()[word as usize].store(value, Relaxed);
    }

    /// Returns the sum.
    pub fn add(&self, word: Word, amount: i64) -> i64 {
        let before = self.words()[word as usize].fetch_add(amount.cast_unsigned(), Relaxed);
        before.cast_signed().wrapping_add(amount)
    }

    /// The connections that all live workers have to this server.
    pub fn connections(&self, now_ms: u64) -> u64 {
        let cells = self.words()[FIRST_CELL..].iter().take(self.get(Word::CellsInUse) as usize);
        if matches!(self, Self::Shared { .. })
            && now_ms.abs_diff(self.get(Word::LastSweep)) >= SWEEP_INTERVAL_MS
        {
            self.set(Word::LastSweep, now_ms);
            for cell in cells.clone() {
                let abandoned = |seen| (count(seen) > 0 && !has_live_owner(seen)).then_some(0);
                let _ = cell.fetch_update(SeqCst, SeqCst, abandoned);
            }
        }
        cells.map(|cell| count(cell.load(SeqCst))).sum()
    }

    pub fn connect(&self) {
        self.own_cell().fetch_add(1, SeqCst);
    }

    pub fn disconnect(&self) {
        self.own_cell().fetch_sub(1, SeqCst);
    }

    fn own_cell(&self) -> &AtomicU64 {
        match self {
            Self::Private(words) => &words[FIRST_CELL],
            Self::Shared { words, own_cell } => &words[*own_cell],
        }
    }
}

/// A cell holds its owner's process id above its count.
fn count(cell: u64) -> u64 {
    cell & u64::from(u32::MAX)
}

fn has_live_owner(cell: u64) -> bool {
    let owner = i32::try_from(cell >> 32).ok().and_then(Pid::from_raw);
    owner.is_some_and(|pid| test_kill_process(pid) != Err(Errno::SRCH))
}

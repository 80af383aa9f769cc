//! A lock that survives its holder.
//!
//! It is one futex word that names the holder. A robust pthread mutex would keep list pointers in
//! the zone, and its next holder would write through whatever another process had left there.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use rustix::io::Errno;
use rustix::thread::futex;

use super::Presence;

const FREE: u32 = 0;
const CONTENDED: u32 = 1 << 31;
/// Left by a holder that panicked. No process has this number.
const ABANDONED: u32 = CONTENDED - 1;

/// Locks are held for well under a microsecond, so a short spin usually wins.
const SPINS: u32 = 200;
/// How long a waiter sleeps before it asks whether the holder is alive.
const PATIENCE: futex::Timespec = futex::Timespec { tv_sec: 0, tv_nsec: 2_000_000 };

#[repr(transparent)]
pub(crate) struct Lock(AtomicU32);

pub(crate) struct Held<'a> {
    lock: &'a Lock,
    /// The last holder did not finish: what the lock protects must be repaired before use.
    pub inherited: bool,
}

impl Lock {
    #[inline]
    pub fn acquire(&self, presence: &Presence) -> Held<'_> {
        let inherited = !self.replace(FREE, presence.process()) && self.wait(presence);
        Held { lock: self, inherited }
    }

    pub fn is_held(&self) -> bool {
        self.0.load(Acquire) != FREE
    }

    /// Frees the lock in a private copy of the zone, whatever was written there.
    pub fn abandon_if_held(&self) {
        if self.is_held() {
            self.0.store(ABANDONED, Release);
        }
    }

    #[inline]
    fn replace(&self, old: u32, new: u32) -> bool {
        self.0.compare_exchange(old, new, Acquire, Relaxed).is_ok()
    }

    /// Takes the lock, and says whether it came from a dead holder.
    #[cold]
    fn wait(&self, presence: &Presence) -> bool {
        for _ in 0..SPINS {
            std::hint::spin_loop();
            if self.0.load(Relaxed) == FREE && self.replace(FREE, presence.process()) {
                return false;
            }
        }
        // Others may be asleep too, so from here the lock is taken as contended.
        let mine = presence.process() | CONTENDED;
        loop {
            let word = self.0.load(Relaxed);
            let holder = word & !CONTENDED;
            if word == FREE || holder == ABANDONED {
                if self.replace(word, mine) {
                    return word != FREE;
                }
            } else if self.replace(word, word | CONTENDED) {
                let slept =
                    futex::wait(&self.0, futex::Flags::empty(), word | CONTENDED, Some(&PATIENCE));
                if slept == Err(Errno::TIMEDOUT)
                    && !presence.is_alive(holder)
                    && self.replace(word | CONTENDED, mine)
                {
                    return true;
                }
            }
        }
    }
}

impl Drop for Held<'_> {
    #[inline]
    fn drop(&mut self) {
        let word = if std::thread::panicking() { ABANDONED } else { FREE };
        // A swap would wait for every write under the lock to reach memory. A waiter that comes
        // between these two steps, or misses the wake, wakes by its timeout.
        let before = self.lock.0.load(Relaxed);
        self.lock.0.store(word, Release);
        if before & CONTENDED != 0 {
            let _ = futex::wake(&self.lock.0, futex::Flags::empty(), 1);
        }
    }
}

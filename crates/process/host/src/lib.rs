//! All that makes two runs of the cache differ: the clocks, chance, the threads and the disk's moods.
//!
//! The crates in `crates/cache` reach these only through here, so the simulation can run them
//! unchanged on a [`Host`] of its own. Without the feature `replaceable` each function is the
//! machine's own, or nothing at all.

mod thread;

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use rustix::time::{ClockId, clock_gettime};
pub use thread::{Task, spawn};

/// What stands in for the machine. Each method has the meaning of the function of its name.
pub trait Host {
    fn now(&self) -> Instant;
    fn monotonic(&self) -> Duration;
    fn unix_time(&self) -> Duration;
    fn random(&self) -> u64;
    fn sleep(&self, span: Duration);
    fn access_disk(&self, access: Access) -> io::Result<()>;
    fn may_be_cached(&self) -> bool;
    fn opened(&self, file: &Arc<File>);
    /// Runs `work` beside the event loop, where it may call `sleep` and `access_disk`.
    fn spawn_blocking(&self, work: Box<dyn FnOnce()>);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
    Rename,
    Unlink,
    Sync,
}

#[cfg(feature = "replaceable")]
thread_local! {
    static REPLACEMENT: std::cell::Cell<Option<&'static dyn Host>> = const { std::cell::Cell::new(None) };
}

/// Makes `host` this thread's, or with `None` the machine again.
#[cfg(feature = "replaceable")]
pub fn replace(host: Option<&'static dyn Host>) {
    REPLACEMENT.set(host);
}

#[inline(always)]
pub fn replacement() -> Option<&'static dyn Host> {
    #[cfg(feature = "replaceable")]
    return REPLACEMENT.get();
    #[cfg(not(feature = "replaceable"))]
    None
}

#[inline]
pub fn now() -> Instant {
    replacement().map_or_else(Instant::now, Host::now)
}

#[inline]
pub fn since(earlier: Instant) -> Duration {
    now().saturating_duration_since(earlier)
}

#[inline]
pub fn until(later: Instant) -> Duration {
    later.saturating_duration_since(now())
}

/// The time since boot, which unlike an [`Instant`] can be shared with other processes.
#[inline]
pub fn monotonic() -> Duration {
    let machine = || {
        let now = clock_gettime(ClockId::Monotonic);
        Duration::new(now.tv_sec as u64, now.tv_nsec as u32)
    };
    replacement().map_or_else(machine, Host::monotonic)
}

#[inline]
pub fn unix_time() -> Duration {
    let machine = || SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    replacement().map_or_else(machine, Host::unix_time)
}

/// A number that no client can guess.
pub fn random() -> u64 {
    replacement().map_or_else(|| RandomState::new().hash_one(()), Host::random)
}

/// Blocks the thread.
pub fn sleep(span: Duration) {
    match replacement() {
        Some(host) => host.sleep(span),
        None => std::thread::sleep(span),
    }
}

/// Comes before a call that may wait for the disk, or fail. No lock may be held across it.
#[inline]
pub fn access_disk(access: Access) -> io::Result<()> {
    replacement().map_or(Ok(()), |host| host.access_disk(access))
}

/// Whether it is worth asking the kernel to answer from memory.
#[inline]
pub fn may_be_cached() -> bool {
    replacement().is_none_or(Host::may_be_cached)
}

/// Notes a file that stays open, and so keeps its space on the disk even if it is deleted.
#[inline]
pub fn opened(file: &Arc<File>) {
    if let Some(host) = replacement() {
        host.opened(file);
    }
}

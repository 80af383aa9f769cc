//! What the zone knows about one of its directories.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;

use super::cell::{Cell32, Cell64};

/// A disk's place in the configuration. That of `proxy_cache_path` is 0.
pub type DiskId = u8;
/// With more, a zone could have fewer than 13,000 keys for each MiB.
pub const MAX_DISKS: usize = 48;
/// That of a claim which has no file yet.
pub(crate) const NO_DISK: DiskId = 63;

/// A zone's only disk is always up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DiskState {
    Up,
    /// It serves what the index lists on it, and takes nothing new until all else has been deleted.
    Returning,
    /// Only the probe touches it.
    Out,
}

impl DiskState {
    pub fn name(self) -> &'static str {
        match self {
            DiskState::Up => "up",
            DiskState::Returning => "returning",
            DiskState::Out => "out",
        }
    }
}

#[repr(C, align(128))]
pub(crate) struct DiskHead {
    pub state: AtomicU32,
    /// How often it has been taken out.
    pub failures: Cell32,
    /// Set if the kernel may have to ask a server or a program even about what it has in memory.
    pub is_remote: Cell32,
    /// What its label has to say, for its files to be those that the index lists.
    pub serial: Cell64,
    // The master writes these three a word at a time.
    pub max_size: Cell64,
    pub ceiling: Cell64,
    /// What the workers of the zones that this one replaces still take.
    pub inherited: Cell64,
    /// The purge stamp up to which its files have been swept.
    pub swept: Cell64,
    /// The purge word when it was last up, if it has gone out since. All ones if that is not known.
    pub last_purge: Cell64,
    /// The bytes that claims have reserved. The pool's lock protects this and the next.
    pub reserved: Cell64,
    /// The part of that which is in files that are about to be closed.
    pub closing: Cell64,
}

impl DiskHead {
    #[inline]
    pub fn state(&self) -> DiskState {
        match self.state.load(SeqCst) {
            0 => DiskState::Up,
            1 => DiskState::Returning,
            _ => DiskState::Out,
        }
    }
}

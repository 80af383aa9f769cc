//! Registering a descriptor with the event loop.
#![allow(unsafe_code)]

use std::cell::{Cell, OnceCell};
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};

use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

/// Enough for one request and its response. More could keep the event loop from other tasks.
const UNWATCHED_CALLS: u8 = 4;

pub fn watch(fd: OwnedFd, interest: Interest) -> io::Result<AsyncFd<OwnedFd>> {
    // SAFETY: an `OwnedFd` stays open until it is dropped, and no caller swaps it for another.
    Ok(unsafe { AsyncFd::register_with_interest(fd, interest) }?)
}

/// A socket that is registered only once it has to be. A connection that brings one request with it
/// is often over before then.
#[derive(Debug)]
pub struct LateWatch {
    /// Dropped before `fd`.
    registration: OnceCell<AsyncFd<RawFd>>,
    fd: OwnedFd,
    unwatched_calls: Cell<u8>,
}

impl LateWatch {
    pub fn new(fd: OwnedFd) -> Self {
        Self { registration: OnceCell::new(), fd, unwatched_calls: Cell::new(UNWATCHED_CALLS) }
    }

    #[inline]
    pub fn registration(&self) -> Option<&AsyncFd<RawFd>> {
        self.registration.get()
    }

    /// Whether one more call may be tried without registering.
    pub fn may_try(&self) -> bool {
        self.unwatched_calls.replace(self.unwatched_calls.get().saturating_sub(1)) > 0
    }

    pub fn register(&self) -> io::Result<&AsyncFd<RawFd>> {
        let interest = Interest::READABLE | Interest::WRITABLE;
        // SAFETY: `fd` is never swapped, and is closed only after the registration is dropped.
        let new = unsafe { AsyncFd::register_with_interest(self.fd.as_raw_fd(), interest) }?;
        Ok(self.registration.get_or_init(|| new))
    }
}

impl AsFd for LateWatch {
    #[inline]
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }
}

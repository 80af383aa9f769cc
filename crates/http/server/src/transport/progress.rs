//! Whether a client is still reading.
//!
//! The kernel holds megabytes for it, and calls the socket writable only when a third of them have
//! gone. So a slow reader shows sooner in the kernel's queue than in our writes.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::os::fd::{AsFd, AsRawFd};
use std::time::Instant;

/// Bytes that were written and that the peer has not acknowledged. Zero if the kernel will not say.
pub fn undelivered(socket: impl AsFd) -> usize {
    let mut count: libc::c_int = 0;
    // SAFETY: this request, which is `SIOCOUTQ` for a socket, writes one `int` or nothing.
    unsafe { libc::ioctl(socket.as_fd().as_raw_fd(), libc::TIOCOUTQ, &raw mut count) };
    count.try_into().unwrap_or(0)
}

/// As much as answers to pings may add to the socket's queue. Their delivery is no progress.
const CONTROL_BYTES: usize = 1024;

#[derive(Debug, Default)]
pub struct Progress {
    /// Spares those who report progress a look at the clock.
    is_news: Cell<bool>,
    latest: Cell<Option<Instant>>,
    undelivered: Cell<usize>,
    /// What the queue must fall below to show progress.
    mark: Cell<usize>,
}

impl Progress {
    #[inline]
    pub fn report(&self) {
        self.is_news.set(true);
    }

    /// When the client was last seen to read, or `start` if that is later. It is only as exact as
    /// it is often asked.
    pub fn latest(&self, socket: impl AsFd, start: Instant) -> Instant {
        if self.has_advanced(undelivered(socket)) {
            self.latest.set(Some(Instant::now()));
        }
        self.latest.get().map_or(start, |latest| latest.max(start))
    }

    fn has_advanced(&self, left: usize) -> bool {
        self.undelivered.set(left);
        let has_advanced = self.is_news.take() || left < self.mark.get();
        if has_advanced || left > self.mark.get() + CONTROL_BYTES {
            self.mark.set(left);
        }
        has_advanced
    }

    /// As of the last call of [`Self::latest`].
    pub fn is_all_delivered(&self) -> bool {
        self.undelivered.get() == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn delivered_data_is_progress_and_delivered_answers_to_pings_are_not() {
        let progress = Progress::default();
        let looks = [60_000, 59_990, 0, 17, 0, 34, 17].map(|left| progress.has_advanced(left));
        assert_eq!(looks, [false, true, true, false, false, false, false]);
    }
}

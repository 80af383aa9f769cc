//! Keeping a connection open for a client that has a response, but may not have read it.
//!
//! A client acknowledges megabytes ahead of a slow reader, and Chromium drops them at a close. QUIC
//! does not say when they have been read, but Chromium pings until then.

use std::cell::Cell;
use std::time::{Duration, Instant};

/// A shorter body passes straight into the reader's own buffers.
const LARGE: u64 = 256 << 10;
/// Chromium pings every 15 seconds.
const SILENCE: Duration = Duration::from_secs(20);
/// Some clients ping whether they read or not.
const LONGEST: Duration = Duration::from_secs(600);

/// When the last large response was sent, unless it is taken to have been read.
#[derive(Default)]
pub(super) struct Unread(Cell<Option<Instant>>);

impl Unread {
    pub fn note_response(&self, body_bytes: u64) {
        if body_bytes >= LARGE {
            self.0.set(Some(Instant::now()));
        }
    }

    /// Until when a client that was last `heard` then may be reading. Ask again at that time.
    pub fn until(&self, heard: Instant, now: Instant) -> Option<Instant> {
        let sent = self.0.take()?;
        let until = (heard.max(sent) + SILENCE).min(sent + LONGEST);
        self.0.set((until > now).then_some(sent));
        (until > now).then_some(until)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_large_response_is_waited_for_and_only_while_its_client_is_heard() {
        let unread = Unread::default();
        let is_kept = |heard, now| {
            let after = |seconds| Instant::now() + Duration::from_secs(seconds);
            unread.until(after(heard), after(now)).is_some()
        };
        unread.note_response(LARGE - 1);
        assert!(!is_kept(0, 0));
        unread.note_response(LARGE);
        assert!(is_kept(100, 115) && !is_kept(100, 121) && !is_kept(122, 122));
        unread.note_response(LARGE);
        assert!(is_kept(500, 500) && !is_kept(601, 601));
    }
}

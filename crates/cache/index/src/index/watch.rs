//! The stretch of time in which every file that left the directory also lost its entry.

use crate::{Time, Zone};

impl Zone {
    /// Starts the stretch anew: before `now`, a file may have left unnoticed.
    pub fn begin_watch(&self, now: Time) {
        self.memory.header().watch.since.raise(now.0);
    }

    pub fn extend_watch(&self, until: Time) {
        self.memory.header().watch.until.raise(until.0);
    }

    /// Whether the stretch has begun anew since `seen`, after a gap in which a file may have left.
    #[inline]
    pub fn has_lapsed_since(&self, seen: Time) -> bool {
        seen.0 < self.memory.header().watch.since.get()
    }

    /// Until when a file that was in place at `seen` is known to have stayed, provided that its
    /// entry is found to be current after this call.
    pub fn watched_from(&self, seen: Time) -> Option<Time> {
        let watch = &self.memory.header().watch;
        // In this order, so that the end of a new stretch is not joined to the start of an old one.
        let (until, since) = (Time(watch.until.get()), Time(watch.since.get()));
        (since..until).contains(&seen).then_some(until)
    }
}

//! Deleting an entry's file. A claim on the name, and no lock, is held meanwhile: a fill cannot
//! rename a new file into place only to have it unlinked.

use std::io;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::memory::{Flags, Marks, NodeId, Phase, Queue, State};
use crate::structure::Shard;
use crate::{Cause, Claim, Disk, DiskId, Entry, Key, Outcome, Time, Zone};

/// How often, and how long each time, a removal waits for a rename of the same name.
const ATTEMPTS: u32 = 1000;
const PAUSE: Duration = Duration::from_millis(1);

impl Zone {
    /// Removes a key's entry, or with `only` just that version of it, and says whether there was
    /// one. It blocks. If `unlink` fails, the entry is still no longer served.
    pub fn remove(
        &self,
        key: &Key,
        only: Option<Entry>,
        cause: Cause,
        unlink: impl FnMut(&Key) -> io::Result<()>,
    ) -> io::Result<bool> {
        let is_meant = |entry| only.is_none() || only == entry;
        Ok(self.remove_when(key, self.default_disk(), is_meant, cause, unlink)? == Some(true))
    }

    /// Says whether there was an entry, or nothing if the key's entry is not the one meant. A file
    /// without one is taken to be on `disk`.
    fn remove_when(
        &self,
        key: &Key,
        disk: DiskId,
        is_meant: impl Fn(Option<Entry>) -> bool,
        cause: Cause,
        mut unlink: impl FnMut(&Key) -> io::Result<()>,
    ) -> io::Result<Option<bool>> {
        for _ in 0..ATTEMPTS {
            let (shard, found) = self.locate(key);
            let entry = found.and_then(|id| shard.entry(id));
            if !is_meant(entry) {
                return Ok(None);
            }
            let now = Time::now();
            let id = match found {
                Some(id) => id,
                // There may still be a file, such as one that the loader has yet to reach.
                None => match shard.insert(key, Queue::Main, now) {
                    Ok(id) => id,
                    Err(_) => {
                        drop(shard);
                        return gone(unlink(key)).map(|()| Some(false));
                    }
                },
            };
            if let Some(claim) = shard.begin_unlink(id, disk, now) {
                if cause == Cause::Missing {
                    // Deleting a file is how some applications purge.
                    shard.mark_claims(id, Marks::SUPERSEDED, |_| true);
                }
                drop(shard);
                let unlinked = gone(unlink(key));
                self.finish_unlink(claim, cause);
                return unlinked.map(|()| Some(entry.is_some()));
            }
            drop(shard);
            host::sleep(PAUSE);
        }
        Err(still_busy())
    }

    pub(super) fn evict_file(
        &self,
        shard: Shard<'_>,
        id: NodeId,
        cause: Cause,
        now: Time,
        mut unlink: impl FnMut(&Key) -> io::Result<()>,
    ) -> io::Result<bool> {
        let key = shard.node(id).key();
        let Some(claim) = shard.begin_unlink(id, shard.node(id).disk(), now) else {
            return Ok(false);
        };
        // Others who evict meanwhile should not have to step over it.
        shard.send_to_back(id, now);
        drop(shard);
        if let Err(error) = gone(unlink(&key)) {
            // The file still takes room, so it still counts.
            if let Some((shard, record)) = self.lock_claim(claim) {
                let node = shard.node(id);
                if self.is_out(record.disk()) {
                    shard.drop_file(id, record.disk());
                } else {
                    node.set_flags(Flags { state: State::Present, ..node.flags() });
                }
                shard.finish(claim, Phase::Abandoned);
            }
            return Err(error);
        }
        self.finish_unlink(claim, cause);
        Ok(true)
    }

    fn finish_unlink(&self, claim: Claim, cause: Cause) {
        let Some((shard, record)) = self.lock_claim(claim) else { return };
        let id = record.node.get();
        if shard.node(id).flags().state == State::Deleting {
            self.memory.header().counters.removed[cause as usize].fetch_add(1, Relaxed);
        }
        shard.drop_file(id, record.disk());
        shard.finish(claim, Phase::Abandoned);
    }
}

impl Disk<'_> {
    /// Removes a file that was found here, and its entry if it has one, but not a newer file that
    /// has taken its name, which `is_replaced` looks for.
    pub fn remove_found(
        self,
        key: &Key,
        is_replaced: impl Fn() -> bool,
        cause: Cause,
        mut unlink: impl FnMut(&Key) -> io::Result<()>,
    ) -> io::Result<()> {
        loop {
            // A rename after the look at the name changes the entry too.
            let seen = self.zone.peek(key);
            if seen.is_some_and(|entry| entry.disk != self.id) {
                return self.remove_stray(key, unlink);
            }
            if is_replaced()
                || self
                    .zone
                    .remove_when(key, self.id, |now| now == seen, cause, &mut unlink)?
                    .is_some()
            {
                return Ok(());
            }
        }
    }

    /// Removes the file that `key` has here, unless the index lists it. An entry on another disk stays.
    pub fn remove_stray(
        self,
        key: &Key,
        mut unlink: impl FnMut(&Key) -> io::Result<()>,
    ) -> io::Result<()> {
        for _ in 0..ATTEMPTS {
            let ((shard, found), now) = (self.zone.locate(key), Time::now());
            if found.and_then(|id| shard.entry(id)).is_some_and(|entry| entry.disk == self.id) {
                return Ok(());
            }
            let Some(id) = found.or_else(|| shard.insert(key, Queue::Main, now).ok()) else {
                drop(shard);
                return gone(unlink(key));
            };
            if !shard.is_name_held(id)
                && let Some(claim) = shard.start(id, Phase::Unlinking, self.id, now)
            {
                self.zone.memory.claim(claim.id).mark(Marks::STRAY);
                drop(shard);
                let unlinked = gone(unlink(key));
                self.zone.release(claim, Outcome::Abandoned);
                return unlinked;
            }
            drop(shard);
            host::sleep(PAUSE);
        }
        Err(still_busy())
    }
}

impl Shard<'_> {
    /// Claims the node's name, and stops its entry being served.
    fn begin_unlink(&self, id: NodeId, disk: DiskId, now: Time) -> Option<Claim> {
        if self.is_name_held(id) {
            return None;
        }
        let node = self.node(id);
        let disk = if node.flags().has_file() { node.disk() } else { disk };
        let claim = self.start(id, Phase::Unlinking, disk, now)?;
        if node.flags().has_file() {
            node.next_generation();
            node.set_flags(Flags { state: State::Deleting, ..node.flags() });
        }
        Some(claim)
    }

    fn send_to_back(&self, id: NodeId, now: Time) {
        self.make_newest(id, now);
        self.requeue(id, self.node(id).flags().queue, 0);
    }
}

fn still_busy() -> io::Error {
    io::Error::new(io::ErrorKind::TimedOut, "another process is still replacing the file")
}

/// A file that was not there is as good as deleted.
fn gone(unlinked: io::Result<()>) -> io::Result<()> {
    unlinked
        .or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

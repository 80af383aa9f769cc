//! What a zone's disks have in common: the labels that say which are up, and the retiring of purges.

use std::error::Error;
use std::time::{Duration, Instant};

use cache_files::Member;
use cache_index::{Cause, Disk};
use error_log::throttled;
use purge::{Backlog, GRACE, Journals};

use crate::cache::Cache;

/// How long rules wait for a disk that is out. After that, it returns empty.
const WAIT_FOR_ABSENT: Duration = Duration::from_secs(30);
const RETRY: Duration = Duration::from_secs(1);

pub struct Clerk {
    cache: Cache,
    journals: Journals,
    backlog: Backlog,
    /// What the labels say.
    recorded: Vec<Member>,
    /// Since when only a disk that is out has kept a rule from retiring.
    held_up: Option<Instant>,
    retiring: Option<(u64, Instant)>,
}

impl Clerk {
    pub fn new(cache: Cache) -> Clerk {
        let journals = Journals::of(&cache.disks);
        let backlog = Backlog::new(journals.clone());
        Clerk { cache, journals, backlog, recorded: Vec::new(), held_up: None, retiring: None }
    }

    pub fn step(&mut self) -> Duration {
        if !self.cache.zone.is_open() || self.cache.disks.in_service().next().is_none() {
            return purge::POLL;
        }
        match self.record().and(self.retire()) {
            Ok(()) => purge::POLL,
            Err(error) => {
                throttled!(Error, zone = self.cache.name(), "{error}");
                RETRY
            }
        }
    }

    fn record(&mut self) -> Result<(), Box<dyn Error>> {
        let members = self.cache.members();
        if members != self.recorded {
            cache_files::record(self.cache.name(), &members)
                .map_err(|error| format!("cannot label the disks ({error})"))?;
            self.recorded = members;
        }
        Ok(())
    }

    fn retire(&mut self) -> Result<(), Box<dyn Error>> {
        let zone = self.cache.zone;
        let oldest = self.backlog.oldest(zone.purge_sequence())?;
        let Some((stamp, _)) = self.retiring.take_if(|(_, due)| host::now() >= *due) else {
            if self.retiring.is_none() {
                self.retiring =
                    oldest.and_then(|it| self.settled(it)).map(|it| (it, host::now() + GRACE));
            }
            return Ok(());
        };
        let mut unswept = zone.disks().filter(|disk| disk.swept() < stamp);
        unswept.try_for_each(|disk| self.cache.on(disk).forget(Cause::Purged))?;
        // Without its rules, a disk must be known to be behind, and no other zone may list its files.
        self.record()?;
        if zone.is_the_only_one() {
            zone.retire_purges(stamp);
            self.journals.retire(stamp)?;
        }
        Ok(())
    }

    /// The stamp up to which rules can go, if that takes in the `oldest`.
    fn settled(&mut self, oldest: u64) -> Option<u64> {
        let present =
            self.cache.disks.in_service().map(Disk::swept).min().filter(|&it| it >= oldest)?;
        let absent = self.cache.zone.disks().filter(|disk| disk.is_out() && disk.files() > 0);
        let all = absent.map(Disk::swept).fold(present, u64::min);
        let has_waited =
            host::since(*self.held_up.get_or_insert_with(host::now)) >= WAIT_FOR_ABSENT;
        let settled = if all >= oldest { Some(all) } else { has_waited.then_some(present) };
        settled.inspect(|_| self.held_up = None)
    }
}

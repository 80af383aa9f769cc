//! The right to store the answer to one fetch, given up when it is dropped.

use std::cell::Cell;

use cache_index::{Cause, Claim, DiskId, Growth, Intent, Key, Outcome, Refusal, Time, Waiters};
use cache_rules::Reason;
use purge::{InFlight, Verdict};
use wire::Headers;

use super::{Placement, Store};

/// Other workers may take the node that an eviction frees.
const EVICTIONS: u32 = 8;

pub(crate) struct Permit {
    pub store: &'static Store,
    /// The name of the key's main file.
    pub main: Key,
    pub name: Key,
    pub claim: Claim,
    /// Where its file goes, once that has been chosen.
    pub disk: DiskId,
    /// The claim ends with a job that its disk has kept, and not with the permit.
    is_lent: Cell<bool>,
    /// The claim on the main file, while `name` is a variant's.
    standby: Option<Claim>,
    /// The lineage that its answer gets if that begins a new object.
    pub next_lineage: u64,
    /// The fetch that was writing its variant's main file.
    pub leader: Option<Claim>,
    purges: InFlight,
    /// What waiters are told, unless publishing has told them.
    outcome: Outcome,
}

impl Permit {
    /// Claims `name`, evicting if the zone is full. What was looked up for the fetch must have been
    /// judged by no older purges than `purges` has.
    pub async fn claim(
        store: &'static Store,
        main: Key,
        name: Key,
        intent: Intent,
        purges: InFlight,
    ) -> Result<Permit, Refusal> {
        let (zone, mut evictions) = (store.zone(), 0..EVICTIONS);
        let intent = Intent { purge_stamp: purges.stamp(), ..intent };
        store.worker.needs_tending();
        loop {
            let now = Time::now();
            let claimed = zone.claim(&name, intent, now).and_then(|claim| {
                let (purges, outcome) = (purges.clone(), Outcome::Abandoned);
                let mut permit = Permit {
                    store,
                    main,
                    name,
                    claim,
                    disk: 0,
                    is_lent: Cell::new(false),
                    standby: None,
                    next_lineage: 0,
                    leader: None,
                    purges,
                    outcome,
                };
                permit.standby = (name != main).then(|| zone.stand_by(&main, now)).transpose()?;
                permit.next_lineage = zone.next_lineage(permit.standby.unwrap_or(claim));
                Ok(permit)
            });
            match claimed {
                Err(Refusal::Full) if evictions.next().is_some() && store.evict().await => {}
                claimed => return claimed,
            }
        }
    }

    pub fn placement(&self) -> Placement {
        let Self { store, disk, name, claim, standby, leader, .. } = *self;
        Placement { storage: &store.storage, disk, name, claim, standby, leader }
    }

    /// Chooses the disk for a file of `key` with at least `length` bytes. False if none is up.
    pub fn choose_disk(&mut self, key: &[u8], length: u64) -> bool {
        let zone = self.store.zone();
        // By the key, so that variants and compressed forms share the fate of their main file.
        let choose = || zone.choose_disk(self.claim, &cache_files::key_hash(key), length);
        let disk = if zone.has_several_disks() { choose() } else { Some(0) };
        disk.map(|disk| self.disk = disk).is_some()
    }

    /// For a change to a file that is on `disk`.
    pub fn use_disk(&mut self, disk: DiskId) {
        self.disk = disk;
        self.store.zone().set_disk(self.claim, disk);
    }

    /// Runs `work` on its disk, unless that hangs. The claim then stays, and keeps the disk from returning,
    /// for as long as the work may still change a file.
    pub async fn offload<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Reason> {
        let (zone, claim) = (self.store.zone(), self.claim);
        file_io::offload_on(self.store.lane(self.disk), work).await.map_err(|stalled| {
            self.is_lent.set(true);
            stalled.then(move || _ = zone.release(claim, Outcome::Abandoned));
            Reason::DiskError
        })
    }

    /// Makes it the permit for the main file, where a lookup will learn that `Vary` has changed.
    pub fn move_to_main(&mut self) {
        let Some(standby) = self.standby.take() else { return };
        let zone = self.store.zone();
        zone.promote(standby, self.purges.stamp(), Time::now());
        let variant = std::mem::replace(&mut self.claim, standby);
        self.name = self.main;
        self.store.worker.notify(zone.release(variant, Outcome::Abandoned));
    }

    /// Judges the answer, with the tags in `heads`, by the purges since the fetch began. One that any
    /// has matched is not joined by later requests.
    pub async fn judge(&mut self, key: &[u8], heads: &[&Headers]) -> Verdict {
        let Store { purges, worker, .. } = self.store;
        purges.catch_up().await;
        let verdict = purges.judge(&mut self.purges, key, heads);
        if verdict != Verdict::Live {
            worker.notify(self.store.zone().outdate(self.claim));
        }
        self.store.zone().set_judged(self.claim, self.judged());
        verdict
    }

    /// The purge stamp up to which the answer has been judged.
    pub fn judged(&self) -> u64 {
        self.purges.stamp()
    }

    pub fn is_superseded(&self) -> bool {
        self.store.zone().is_superseded(self.claim)
    }

    /// Whether there has been later news of any variant's object, and not only of this file.
    pub fn is_object_superseded(&self) -> bool {
        self.is_superseded() || self.standby.is_some_and(|it| self.store.zone().is_superseded(it))
    }

    pub async fn reserve(&self, growth: Growth) -> Result<(), Reason> {
        if self.try_reserve(growth)? {
            return Ok(());
        }
        let place = self.placement();
        self.offload(move || place.make_room(growth)).await?
    }

    /// False if that takes [`Placement::make_room`].
    pub fn try_reserve(&self, growth: Growth) -> Result<bool, Reason> {
        let reserved = self.store.zone().reserve(self.claim, growth);
        self.store.grew();
        match reserved {
            Ok(()) => Ok(true),
            Err(Refusal::NoRoom) => Ok(false),
            Err(_) => Err(Reason::NoRoom),
        }
    }

    /// Lets readers have the first `written` bytes of the body.
    pub fn advance(&self, written: u64) {
        self.store.worker.notify(self.store.zone().advance(self.claim, written, Time::now()));
    }

    /// Removes the entry, on the word of an answer with `status` that is not stored, unless a later
    /// word has been heard. What is gone for one variant is gone for all.
    pub async fn end_entry(&self, status: u16) {
        let main = self.standby.filter(|_| matches!(status, 404 | 410)).map(|it| (self.main, it));
        for (name, claim) in main.into_iter().chain([(self.name, self.claim)]) {
            if let Some(entry) = self.store.zone().condemn(claim) {
                self.store.remove(name, Some(entry), Cause::Invalidated).await;
            }
        }
    }

    /// Notes that a doubtful request had an answer with `status` that was for itself alone, so that
    /// such requests are no longer served stale in the hope of a refresh.
    pub fn refuse_refresh(&self, status: u16) {
        // One wrong credential says nothing of the next.
        if !cache_rules::is_failure(status) && !matches!(status, 401 | 403 | 407) {
            self.store.zone().refuse_refresh(self.claim);
        }
    }

    pub fn release(mut self, outcome: Outcome) {
        self.outcome = outcome;
    }

    /// The claim has ended in the zone, with its file in place.
    pub fn published(self, waiters: Waiters) {
        self.store.worker.notify(waiters);
        self.store.grew();
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let zone = self.store.zone();
        self.standby.inspect(|&standby| _ = zone.release(standby, Outcome::Abandoned));
        let waiters = if self.is_lent.get() {
            zone.outdate(self.claim)
        } else {
            zone.release(self.claim, self.outcome)
        };
        self.store.worker.notify(waiters);
    }
}

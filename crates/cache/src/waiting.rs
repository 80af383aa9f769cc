//! Where requests sleep until a fill moves on, in this worker or another.

use std::cell::RefCell;
use std::time::Duration;

use tokio::sync::oneshot;
use zone::{Claim, Progress, Zone};

/// Wakes do not cross from one master's workers to another's, so sleepers also look for themselves.
const RECHECK: Duration = Duration::from_millis(100);

pub(crate) struct WaitingRoom {
    slot: u16,
    sleepers: RefCell<Vec<Sleeper>>,
}

struct Sleeper {
    zone: &'static Zone,
    claim: Claim,
    seen: Progress,
    /// Dropping it wakes the sleeper.
    alarm: oneshot::Sender<()>,
}

impl WaitingRoom {
    pub fn new(slot: u16) -> Self {
        Self { slot, sleepers: RefCell::default() }
    }

    /// Wakes those whose fill has changed. A wake does not say which one has.
    pub fn wake(&self) {
        self.sleepers.borrow_mut().retain(|sleeper| {
            !sleeper.alarm.is_closed() && sleeper.zone.progress(sleeper.claim) == sleeper.seen
        });
    }

    /// The progress of `claim`, once it is not `seen` or after `patience` at the latest.
    pub async fn change(
        &self,
        zone: &'static Zone,
        claim: Claim,
        seen: Progress,
        patience: Duration,
    ) -> Progress {
        let progress = zone.watch(claim, self.slot);
        if progress != seen {
            return progress;
        }
        let (alarm, woken) = oneshot::channel();
        self.add(Sleeper { zone, claim, seen, alarm });
        let timed_out = tokio::time::timeout(patience.min(RECHECK), woken).await.is_err();
        let orphaned = timed_out && zone.is_orphaned(claim);
        match zone.progress(claim) {
            Progress::Fetching | Progress::Streaming(_) if orphaned => Progress::Failed,
            progress => progress,
        }
    }

    fn add(&self, sleeper: Sleeper) {
        let mut sleepers = self.sleepers.borrow_mut();
        if sleepers.len() == sleepers.capacity() {
            sleepers.retain(|sleeper| !sleeper.alarm.is_closed());
            // Doubling keeps the cost of that pass constant per sleeper.
            let live = sleepers.len();
            sleepers.reserve(live);
        }
        sleepers.push(sleeper);
    }
}

//! Where requests sleep until a fill moves on, in this worker or another.

use std::cell::RefCell;
use std::time::Duration;

use cache_index::{Claim, Outcome, Progress, Zone};
use tokio::sync::oneshot;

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
    ///
    /// Sending a wake uses up the request for it, so those who sleep on have to ask again.
    pub fn wake(&self) {
        self.sleepers.borrow_mut().retain(|sleeper| {
            !sleeper.alarm.is_closed()
                && sleeper.zone.watch(sleeper.claim, self.slot) == sleeper.seen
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
            Progress::Fetching | Progress::Streaming(_) if orphaned => {
                Progress::Ended(Outcome::Abandoned)
            }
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

#[cfg(test)]
mod tests {
    use std::os::fd::AsFd;
    use std::pin::pin;

    use cache_index::{Intent, Owner, Spec, Time};
    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn a_wake_with_no_news_does_not_lose_the_next_one() {
        let directory = tempfile::tempdir().unwrap();
        let spec = Spec {
            name: "waiting".into(),
            directory: directory.path().into(),
            levels: Vec::new(),
            further: Vec::new(),
            size: 1 << 20,
        };
        let owner = Owner::open(spec).unwrap();
        let zone = Zone::attach(owner.as_fd().try_clone_to_owned().unwrap());
        let zone: &'static Zone = Box::leak(Box::new(zone.unwrap()));
        let claim = zone.claim(&[1; 16], Intent::default(), Time::now()).unwrap();
        let wakes_us = |written| zone.advance(claim, written, Time::now()).any(|slot| slot == 3);
        wakes_us(0);

        let room = WaitingRoom::new(3);
        let mut sleeper = pin!(room.change(zone, claim, Progress::Streaming(0), Duration::MAX));
        let is_asleep = sleeper.as_mut().now_or_never().is_none();
        let first = wakes_us(0);
        room.wake();
        let second = wakes_us(5);
        owner.close().unwrap();
        assert_eq!((is_asleep, first, second), (true, true, true));
    }
}

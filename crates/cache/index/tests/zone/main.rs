//! The zone as its users see it.

mod capacity;
mod claims;
mod eviction;
mod open_files;
mod order;
mod owner;
mod saved_index;
mod succession;

use std::time::Duration;

use cache_index::{Cause, Entry, Growth, Intent, Key, Limits, Policy, Time, Zone};

const BLOCK: u64 = 4096;

fn key(number: u64) -> Key {
    u128::from(number).to_le_bytes()
}

fn number(key: &Key) -> u64 {
    u128::from_le_bytes(*key) as u64
}

fn zone(size: u64, max_size: Option<u64>, policy: Policy) -> Zone {
    Zone::anonymous(size, Limits::new(max_size, policy)).unwrap()
}

/// Time that passes only when it is read, by more than hits are coalesced over.
struct Clock(Time);

impl Clock {
    fn new() -> Clock {
        Clock(Time::now())
    }

    fn tick(&mut self) -> Time {
        self.0 = self.0 + Duration::from_millis(2);
        self.0
    }
}

fn store(zone: &Zone, number: u64, length: u64, now: Time) -> Entry {
    let claim = zone.claim(&key(number), Intent::default(), now).unwrap();
    zone.reserve(claim, Growth::To(length)).unwrap();
    zone.begin_publish(claim, Default::default()).unwrap();
    zone.publish(claim, length, now).0.unwrap()
}

fn evict(zone: &Zone, now: Time) -> Option<u64> {
    let mut victim = None;
    let unlink = |key: &Key| {
        victim = Some(number(key));
        Ok(())
    };
    zone.disk(0).evict(Cause::MaxSize, now, unlink).unwrap();
    victim
}

/// Evicts everything, and returns the keys in the order in which they went.
fn drain(zone: &Zone) -> Vec<u64> {
    std::iter::from_fn(|| evict(zone, Time::now())).collect()
}

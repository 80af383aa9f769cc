use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use cache_index::{Cause, Intent, Pinned, Policy, Zone};

use crate::{BLOCK, Clock, drain, evict, key, number, store, zone};

/// Requests a key as a worker and the manager would, and says whether it was a hit.
fn request(zone: &Zone, number: u64, length: u64, clock: &mut Clock) -> bool {
    let hit = zone.peek(&key(number)).is_some_and(|entry| zone.touch(entry, clock.tick()));
    if !hit {
        store(zone, number, length, clock.tick());
    }
    while zone.disk(0).excess().is_some() {
        evict(zone, clock.tick()).unwrap();
    }
    hit
}

#[test]
fn lru_is_exact_across_shards() {
    let (zone, mut clock) = (zone(1 << 20, Some(100 * BLOCK), Policy::Lru), Clock::new());
    let (mut model, mut rng) = (VecDeque::new(), fastrand::Rng::with_seed(1));
    for _ in 0..5000 {
        let wanted = rng.u64(..200);
        assert_eq!(request(&zone, wanted, BLOCK, &mut clock), model.contains(&wanted));
        model.retain(|&other| other != wanted);
        model.push_back(wanted);
        model.drain(..model.len().saturating_sub(100));
    }
    assert_eq!(model, drain(&zone));
}

/// The misses among 50 popular keys after a scan of others, each of `length` bytes.
fn misses_after_scan(policy: Policy, length: u64) -> usize {
    let (zone, mut clock) = (zone(1 << 20, Some(100 * BLOCK), policy), Clock::new());
    (0..150).for_each(|turn| _ = request(&zone, turn % 50, BLOCK, &mut clock));
    (1000..1500).for_each(|number| _ = request(&zone, number, length, &mut clock));
    (0..50).filter(|&number| !request(&zone, number, BLOCK, &mut clock)).count()
}

#[test]
fn s3fifo_keeps_popular_keys_through_a_scan_of_any_size() {
    assert_eq!(misses_after_scan(Policy::Lru, BLOCK), 50);
    assert_eq!(misses_after_scan(Policy::S3Fifo, BLOCK), 0);
    assert_eq!(misses_after_scan(Policy::S3Fifo, 40 * BLOCK), 0);
}

#[test]
fn a_key_that_returns_while_it_is_a_ghost_skips_probation() {
    let (zone, mut clock) = (zone(1 << 20, Some(100 * BLOCK), Policy::S3Fifo), Clock::new());
    let mut ask = |number| request(&zone, number, BLOCK, &mut clock);
    (0..400).for_each(|number| _ = ask(number));
    let (recent, long_gone) = (290, 10);
    assert!(!ask(recent) && !ask(long_gone));
    (1000..1400).for_each(|number| _ = ask(number));
    assert!(ask(recent) && !ask(long_gone));
}

#[test]
fn inactive_goes_by_last_use_under_both_policies() {
    for policy in [Policy::Lru, Policy::S3Fifo] {
        let (zone, start) = (zone(1 << 20, None, policy), Clock::new().tick());
        let at = |seconds| start + Duration::from_secs(seconds);
        let entries: Vec<_> = (0..20).map(|number| store(&zone, number, 1, at(number))).collect();
        assert!(zone.touch(entries[2], at(20)));

        let mut expired = Vec::new();
        let mut unlink = |key: &_| {
            expired.push(number(key));
            Ok(())
        };
        while zone.disk(0).expire(Duration::from_secs(16), at(20), &mut unlink).unwrap() {}
        assert_eq!(expired, [0, 1, 3, 4]);
        assert_eq!(zone.disk(0).oldest_use(), Some(at(5)));
        assert!(!zone.touch(entries[0], at(20)));
    }
}

#[test]
fn entries_in_use_are_skipped() {
    for policy in [Policy::Lru, Policy::S3Fifo] {
        let (zone, mut clock) = (zone(1 << 20, None, policy), Clock::new());
        let entries: Vec<_> = (0..3).map(|number| store(&zone, number, 1, clock.tick())).collect();
        zone.claim(&key(0), Intent::default(), clock.tick()).unwrap();
        let pins = [(); 2]
            .map(|()| zone.pin(&key(1), Pinned::Entry(entries[1]), 0, clock.tick()).unwrap());
        assert_eq!(evict(&zone, clock.tick()), Some(2));
        zone.unpin(pins[0], true);
        assert_eq!(evict(&zone, clock.tick()), None);
        zone.unpin(pins[1], true);
        assert_eq!(evict(&zone, clock.tick()), Some(1));
    }
}

#[test]
fn a_file_that_cannot_be_deleted_still_counts_and_does_not_block_the_rest() {
    let (zone, mut clock) = (zone(0, None, Policy::Lru), Clock::new());
    (0..2).for_each(|number| _ = store(&zone, number, 1, clock.tick()));
    assert!(
        zone.disk(0)
            .evict(Cause::MaxSize, clock.tick(), |_| Err(io::ErrorKind::PermissionDenied.into()))
            .is_err()
    );
    assert_eq!(zone.stats().bytes, 2 * BLOCK);
    assert_eq!(drain(&zone), [1, 0]);
}

#[test]
fn an_entry_of_no_size_can_be_evicted() {
    let zone = zone(1 << 20, None, Policy::S3Fifo);
    store(&zone, 1, 0, Clock::new().tick());
    assert_eq!(drain(&zone), [1]);
}

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use cache_index::{
    Audience, Cause, Growth, Intent, Lock, Outcome, Policy, Progress, Refusal, Time,
};

use crate::{BLOCK, evict, key, store, zone};

const LOCK_AGE: Duration = Duration::from_secs(5);
const EXCLUSIVE: Intent = Intent {
    lock: Some(Lock { age: LOCK_AGE, seen: None }),
    audience: Audience::Everyone,
    head_only: false,
    purge_stamp: 0,
};
const MIB: u64 = 1 << 20;

#[test]
fn an_exclusive_claim_yields_to_a_fill_that_is_making_progress() {
    let (zone, start) = (zone(0, None, Policy::Lru), Time::now());
    let first = zone.claim(&key(1), EXCLUSIVE, start).unwrap();
    zone.advance(first, 10, start + LOCK_AGE / 2);
    assert_eq!(zone.claim(&key(1), EXCLUSIVE, start + LOCK_AGE), Err(Refusal::Taken(first)));

    let second = zone.claim(&key(1), EXCLUSIVE, start + 2 * LOCK_AGE).unwrap();
    assert_ne!(first.number(), second.number());
    assert_eq!(zone.claim(&key(1), EXCLUSIVE, start + 2 * LOCK_AGE), Err(Refusal::Taken(second)));
}

#[test]
fn an_exclusive_claim_notices_a_fill_that_has_just_finished() {
    let zone = zone(0, None, Policy::Lru);
    store(&zone, 1, 1, Time::now());
    assert_eq!(zone.claim(&key(1), EXCLUSIVE, Time::now()), Err(Refusal::Changed));
}

#[test]
fn followers_are_woken_once_for_each_watch() {
    let (zone, now) = (zone(0, None, Policy::Lru), Time::now());
    let claim = zone.claim(&key(1), EXCLUSIVE, now).unwrap();
    assert_eq!(zone.watch(claim, 70), Progress::Fetching);
    zone.watch(claim, 1000);
    let woken: Vec<_> = zone.advance(claim, 500, now).collect();
    assert!(woken.contains(&70) && woken.contains(&1000) && !woken.contains(&71));
    assert_eq!(zone.advance(claim, 600, now).count(), 0);

    assert_eq!(zone.watch(claim, 2), Progress::Streaming(600));
    assert!(zone.release(claim, Outcome::Unshared).any(|slot| slot == 2));
    assert_eq!(zone.progress(claim), Progress::Ended(Outcome::Unshared));
    assert_eq!(zone.stats().nodes, 0);
}

#[test]
fn an_ended_claim_cannot_touch_the_next_user_of_its_record() {
    let (zone, now) = (zone(0, None, Policy::Lru), Time::now());
    let old = zone.claim(&key(1), Intent::default(), now).unwrap();
    zone.release(old, Outcome::Abandoned);
    while zone.progress(old) == Progress::Ended(Outcome::Abandoned) {
        zone.release(zone.claim(&key(2), Intent::default(), now).unwrap(), Outcome::Abandoned);
        let next = zone.claim(&key(2), Intent::default(), now).unwrap();
        zone.release(old, Outcome::Stored);
        assert_eq!(zone.progress(next), Progress::Fetching);
        zone.release(next, Outcome::Abandoned);
    }
    assert_eq!(zone.progress(old), Progress::Unknown);
    assert_eq!(zone.reserve(old, Growth::To(1)), Err(Refusal::Closed));
}

#[test]
fn a_file_is_not_renamed_onto_a_name_that_is_being_unlinked() {
    let (zone, now) = (zone(0, None, Policy::Lru), Time::now());
    let old = store(&zone, 1, 1, now);
    let claim = zone.claim(&key(1), Intent::default(), now).unwrap();
    let unlink = |_: &_| {
        assert!(!zone.is_current(old));
        assert_eq!(zone.begin_publish(claim, Default::default()), Err(Refusal::Busy));
        Ok(())
    };
    assert!(zone.remove(&key(1), None, Cause::Purged, unlink).unwrap());
    zone.begin_publish(claim, Default::default()).unwrap();
    zone.publish(claim, 1, now);
    assert!(
        !zone
            .remove(&key(1), Some(old), Cause::Damaged, |_| panic!("this is a newer file"))
            .unwrap()
    );
}

#[test]
fn eviction_goes_on_when_fills_have_taken_every_claim_they_may() {
    let (zone, now) = (zone(1 << 20, None, Policy::Lru), Time::now());
    store(&zone, 0, 1, now);
    let refusal = (1..).find_map(|number| zone.claim(&key(number), Intent::default(), now).err());
    assert_eq!(refusal, Some(Refusal::NoRoom));
    assert_eq!(zone.stats().nodes, zone.stats().fills + 1);
    assert_eq!(evict(&zone, now), Some(0));
}

#[test]
fn uses_are_counted_until_the_key_is_admitted() {
    let (zone, now) = (zone(0, None, Policy::Lru), Time::now());
    assert_eq!([(); 4].map(|()| zone.lookup(&key(1), 3, now).admitted), [false, false, true, true]);
    assert!(zone.lookup(&key(2), 1, now).admitted);
    assert_eq!(zone.stats().nodes, 1, "a key that needs no count takes no node");
}

#[test]
fn a_failure_is_cached_until_it_expires_or_is_forgotten() {
    let (zone, now) = (zone(0, None, Policy::Lru), Time::now());
    zone.set_failure(&key(1), 0, 504, now + Duration::from_secs(5));
    assert_eq!(zone.failure(&key(1), 0, now), Some(504));
    assert_eq!(zone.failure(&key(1), 0, now + Duration::from_secs(7)), None);
    assert_eq!(zone.failure(&key(1), 1, now), None, "a purge has been retired since");
    zone.forget_failure(&key(1));
    assert_eq!((zone.failure(&key(1), 0, now), zone.stats().nodes), (None, 0));
}

#[test]
fn nothing_is_evicted_for_a_file_that_cannot_fit() {
    let (zone, now) = (zone(0, Some(32 * MIB), Policy::Lru), Time::now());
    store(&zone, 1, 5 * MIB, now);
    let [first, second] =
        [2, 3].map(|number| zone.claim(&key(number), Intent::default(), now).unwrap());
    let never = |_: &_| panic!("evicted in vain");
    assert_eq!(zone.make_room(first, Growth::To(33 * MIB), never, drop), Err(Refusal::TooLarge));
    assert_eq!(zone.reserve(first, Growth::To(30 * MIB)), Ok(()));
    assert_eq!(zone.make_room(second, Growth::To(11 * MIB), never, drop), Err(Refusal::NoRoom));

    assert_eq!(zone.reserve(second, Growth::To(10 * MIB)), Err(Refusal::NoRoom));
    assert_eq!(zone.make_room(second, Growth::To(10 * MIB), |_| Ok(()), drop), Ok(()));
    assert_eq!((zone.stats().bytes, zone.stats().reserved), (0, 40 * MIB));
}

#[test]
fn racing_threads_never_pass_the_ceiling() {
    for policy in [Policy::Lru, Policy::S3Fifo] {
        let (zone, disk) = (zone(400 << 10, Some(4 * MIB), policy), AtomicU64::new(0));
        let length = 64 * BLOCK;
        let unlink = |_: &_| Ok(_ = disk.fetch_sub(length, SeqCst));
        let fill = |number| {
            let claim = zone.claim(&key(number), Intent::default(), Time::now()).unwrap();
            if zone.make_room(claim, Growth::To(length), unlink, drop).is_ok() {
                assert!(disk.fetch_add(length, SeqCst) + length <= 12 * MIB);
                zone.begin_publish(claim, Default::default()).unwrap();
                zone.publish(claim, length, Time::now());
                zone.lookup(&key(number - number % 3), 1, Time::now());
            }
            zone.release(claim, Outcome::Abandoned);
        };
        std::thread::scope(|scope| {
            (0..4).for_each(|thread| {
                drop(scope.spawn(move || (thread * 3000..).take(3000).for_each(fill)))
            })
        });
        assert_eq!((zone.stats().bytes, zone.stats().reserved), (disk.into_inner(), 0));
        assert!(zone.stats().removed(Cause::MaxSize) > 10_000);
    }
}

#[test]
fn removing_a_file_that_was_found_spares_one_that_replaces_it() {
    for is_indexed in [true, false] {
        let zone = zone(1 << 20, None, Policy::Lru);
        if is_indexed {
            store(&zone, 1, 10, Time::now());
        }
        // The new file arrives just after the old one is seen to have its name.
        let newer = std::cell::OnceCell::new();
        let is_replaced =
            || newer.get().is_some() || newer.set(store(&zone, 1, 10, Time::now())).is_err();
        let unlink = |_: &_| panic!("the newer file was deleted");
        zone.disk(0).remove_found(&key(1), is_replaced, Cause::Purged, unlink).unwrap();
        assert_eq!(zone.peek(&key(1)), newer.get().copied());

        zone.disk(0).remove_found(&key(1), || false, Cause::Purged, |_| Ok(())).unwrap();
        assert_eq!(zone.peek(&key(1)), None);
    }
}

//! A file takes room for as long as anyone has it open.

use cache_index::{Growth, Intent, Outcome, Pinned, Policy, Refusal, Time};

use crate::{BLOCK, evict, key, store, zone};

const MIB: u64 = 1 << 20;

#[test]
fn a_replaced_file_counts_until_its_last_reader_is_done() {
    let (zone, now) = (zone(0, None, Policy::Lru), Time::now());
    let old = store(&zone, 1, 3 * BLOCK, now);
    let pins = [(); 2].map(|()| zone.pin(&key(1), Pinned::Entry(old), 0, now).unwrap());
    store(&zone, 1, BLOCK, now);
    assert_eq!(evict(&zone, now), Some(1), "the new file is not the one that is open");
    let reserved = pins.map(|pin| (zone.stats().reserved, zone.unpin(pin, true)).0);
    assert_eq!((reserved, zone.stats().reserved, zone.stats().nodes), ([3 * BLOCK; 2], 0, 0));
}

#[test]
fn so_does_the_file_of_a_fill_that_failed() {
    let (zone, now) = (zone(0, None, Policy::Lru), Time::now());
    let fill = zone.claim(&key(1), Intent::default(), now).unwrap();
    zone.reserve(fill, Growth::To(5 * BLOCK)).unwrap();
    let pin = zone.pin(&key(1), Pinned::Fill(fill), 0, now).unwrap();
    assert!(zone.has_readers(fill));
    zone.release(fill, Outcome::Abandoned);
    assert_eq!(zone.stats().reserved, 5 * BLOCK);
    zone.unpin(pin, true);
    assert_eq!(zone.stats().reserved, 0);
}

#[test]
fn a_file_that_is_only_kept_open_is_evicted_and_its_holder_hurried() {
    let (zone, now) = (zone(0, Some(16 * MIB), Policy::Lru), Time::now());
    let entry = store(&zone, 1, 15 * MIB, now);
    let pin = zone.pin(&key(1), Pinned::Entry(entry), 7, now).unwrap();
    let fill = zone.claim(&key(2), Intent::default(), now).unwrap();
    let make_room = || {
        let close = |mut holders: cache_index::Waiters| {
            assert!(holders.any(|slot| slot == 7));
            zone.unpin(pin, false);
        };
        zone.make_room(fill, Growth::To(10 * MIB), |_| Ok(()), close)
    };
    assert_eq!(make_room(), Err(Refusal::NoRoom));
    zone.set_sending(pin, false);
    assert_eq!(make_room(), Ok(()));
    assert_eq!((zone.stats().bytes, zone.stats().reserved), (0, 10 * MIB));
}

#[test]
fn a_response_of_unknown_length_displaces_a_quarter_at_most() {
    let (zone, now) = (zone(0, Some(16 * MIB), Policy::Lru), Time::now());
    store(&zone, 1, 10 * MIB, now);
    let fill = zone.claim(&key(2), Intent::default(), now).unwrap();
    assert_eq!(zone.reserve(fill, Growth::Past(6 * MIB)), Ok(()));
    assert_eq!(zone.reserve(fill, Growth::Past(7 * MIB)), Err(Refusal::TooLarge));
    assert_eq!(zone.reserve(fill, Growth::To(7 * MIB)), Ok(()));
}

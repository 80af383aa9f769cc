use cache_index::{Cause, Policy, Refusal, Time, Zone};

use crate::{key, zone};

fn fill(zone: &Zone) -> u64 {
    (0..).take_while(|&number| zone.disk(0).adopt(&key(number), 1, Time::now()).is_ok()).count()
        as u64
}

#[test]
fn a_megabyte_holds_fourteen_thousand_keys() {
    let zone = zone(1 << 20, None, Policy::Lru);
    let held = fill(&zone);
    assert!(held >= 14_000, "{held}");
    assert!((0..held).all(|number| zone.peek(&key(number)).is_some()));
}

#[test]
fn small_zones_hold_more_than_nginx_could() {
    // nginx spends 128 bytes on a key.
    for size in [8 << 10, 32 << 10, 100 << 10] {
        assert!(fill(&zone(size, None, Policy::Lru)) > size / 128);
    }
}

#[test]
fn the_watermark_applies_only_to_a_zone_that_has_filled() {
    let zone = zone(32 << 10, None, Policy::Lru);
    let capacity = zone.stats().capacity;
    (0..capacity).for_each(|number| _ = zone.disk(0).adopt(&key(number), 1, Time::now()).unwrap());
    assert_eq!(zone.disk(0).excess(), None);
    assert!(zone.ask_to_be_woken(None));

    assert_eq!(zone.disk(0).adopt(&key(capacity), 1, Time::now()), Err(Refusal::Full));
    assert!(zone.lookup(&key(capacity), 2, Time::now()).full);
    assert!(zone.should_wake_manager());
    assert!(!zone.should_wake_manager(), "one wake is enough");
    while let Some(cause) = zone.disk(0).excess() {
        assert!(zone.disk(0).evict(cause, Time::now(), |_| Ok(())).unwrap());
    }
    assert_eq!(zone.stats().entries, capacity - capacity / 8);
    assert_eq!(zone.stats().removed(Cause::Nodes), capacity / 8);
}

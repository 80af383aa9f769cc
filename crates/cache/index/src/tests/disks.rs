//! A zone with several disks, which go out and return at any point.

use std::collections::BTreeSet;

use super::death::dies_after;
use crate::{
    Cause, Claim, DiskId, DiskState, Growth, Intent, Key, Limits, Outcome, Policy, SavedIndex,
    Time, Zone,
};

fn zone(size: u64, disks: usize) -> Zone {
    Zone::anonymous_over(size, &vec![Limits::new(Some(1 << 20), Policy::S3Fifo); disks]).unwrap()
}

fn begin(zone: &Zone, key: &Key) -> Option<(Claim, DiskId)> {
    let claim = zone.claim(key, Intent::default(), Time::now()).ok()?;
    let is_ready = |_: &DiskId| {
        zone.reserve(claim, Growth::To(5000)).is_ok()
            && zone.begin_publish(claim, Default::default()).is_ok()
    };
    let disk = zone.choose_disk(claim, key, 5000).filter(is_ready);
    if disk.is_none() {
        zone.release(claim, Outcome::Abandoned);
    }
    Some((claim, disk?))
}

#[test]
fn a_rename_that_outlasts_its_disk_neither_blocks_nor_replaces_a_later_one() {
    let (zone, key) = (zone(8 << 10, 2), [1; 16]);
    let (late, first) = begin(&zone, &key).unwrap();
    assert!(zone.disk(first).take_out());
    let (later, second) = begin(&zone, &key).unwrap();
    let entry = zone.publish(later, 5000, Time::now()).0;
    assert!(second != first && zone.disk(first).has_stragglers() && zone.close_before(9));
    assert_eq!((zone.publish(late, 5000, Time::now()).0, zone.peek(&key)), (None, entry));
    assert!(!zone.disk(first).has_stragglers());
}

#[test]
fn any_order_of_events_leaves_it_sound() {
    for seed in 0..20 {
        let (zone, mut rng, mut fills) =
            (zone(160 << 10, 3), fastrand::Rng::with_seed(seed), Vec::new());
        for _ in 0..400 {
            let (key, disk, now) = ([rng.u8(..40); 16], zone.disk(rng.u8(..3)), Time::now());
            match rng.u32(..12) {
                0..4 => fills.extend(begin(&zone, &key)),
                4..8 => _ = fills.pop().map(|(claim, _)| zone.publish(claim, 5000, now)),
                8 => _ = disk.evict(Cause::MaxSize, now, |_| Ok(())),
                9 => assert!(
                    zone.lookup(&key, 2, now).entry.is_none_or(|it| !zone.disk(it.disk()).is_out())
                ),
                10 if rng.bool() => _ = disk.take_out(),
                _ if disk.state() == DiskState::Returning => {
                    _ = disk.finish_return(disk.failures())
                }
                _ => _ = !disk.has_stragglers() && disk.begin_return(),
            }
            assert_eq!(zone.audit(), Ok(()), "seed {seed}");
        }
        let index = SavedIndex { disks: vec![7, 8, 9], ..zone.snapshot(Time::now()) };
        let restored = self::zone(160 << 10, 3);
        restored.restore(SavedIndex::decode(&index.encode(1), 1).unwrap(), Time::now());
        let places =
            |zone: &Zone| BTreeSet::from_iter(zone.entries().map(|(key, it)| (key, it.disk())));
        assert_eq!((restored.audit(), places(&restored)), (Ok(()), places(&zone)));
    }
}

#[test]
fn a_death_while_an_entry_changes_disks_is_repaired() {
    for step in 0.. {
        let (mut zone, key) = (zone(8 << 10, 2), [1; 16]);
        zone.disk(0).adopt(&key, 100_000, Time::now()).unwrap();
        zone.disk(0).take_out();
        let (claim, _) = begin(&zone, &key).unwrap();
        if !dies_after(step, || _ = zone.publish(claim, 5000, Time::now())) {
            break;
        }
        zone.presence.respawn();
        zone.abandon_locks();
        zone.release_orphans(|_| Some(5000), drop);
        let bytes = Vec::from_iter(zone.disks().map(|it| it.stats().bytes + it.stats().reserved));
        assert_eq!((zone.audit(), bytes), (Ok(()), vec![0, 8192]), "step {step}");
    }
}

#[test]
fn the_most_disks_leave_13_000_keys_for_each_mebibyte() {
    for size in (1..40).map(|quarters| (3 + quarters) << 18) {
        let geometry = crate::memory::Geometry::for_size(size).with_disks(crate::MAX_DISKS);
        assert!((geometry.nodes << 20) / geometry.bytes() > 13_000, "{size}");
    }
}

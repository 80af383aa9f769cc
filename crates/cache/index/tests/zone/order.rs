//! Which of several fetches of one key is waited for, and which is stored.

use std::time::Duration;

use cache_index::{
    Audience, Claim, Intent, Lock, Outcome, Policy, Publication, Refusal, Time, Zone,
};

use crate::{key, zone};

fn begin(zone: &Zone, audience: Audience) -> Result<Claim, Refusal> {
    let lock = Some(Lock { age: Duration::MAX, seen: None });
    zone.claim(&key(1), Intent { lock, audience, ..Intent::default() }, Time::now())
}

fn aside(zone: &Zone, number: u64) -> Claim {
    let intent = Intent { audience: Audience::Nobody, ..Intent::default() };
    zone.claim(&key(number), intent, Time::now()).unwrap()
}

#[test]
fn only_a_fetch_that_is_likely_to_be_stored_is_waited_for_by_all() {
    let zone = zone(0, None, Policy::Lru);
    let bypass = aside(&zone, 1);
    let doubtful = begin(&zone, Audience::Doubtful).unwrap();
    assert_eq!(begin(&zone, Audience::Doubtful), Err(Refusal::Taken(doubtful)));
    let plain = begin(&zone, Audience::Everyone).unwrap();
    zone.outdate(plain);
    zone.advance(bypass, 0, Time::now());
    assert_eq!(begin(&zone, Audience::Everyone), Err(Refusal::Taken(bypass)));
}

#[test]
fn an_earlier_fetch_is_not_stored_after_a_later_one() {
    let zone = zone(0, None, Policy::Lru);
    let [first, second, third] = [(); 3].map(|()| aside(&zone, 1));
    zone.begin_publish(second, Publication::default()).unwrap();
    zone.publish(second, 1, Time::now());
    assert_eq!(zone.begin_publish(first, Publication::default()), Err(Refusal::Superseded));
    assert!(zone.begin_publish(third, Publication::default()).is_ok());
}

#[test]
fn a_sweep_waits_only_for_what_is_being_published() {
    let zone = zone(0, None, Policy::Lru);
    let [endless, renaming] = [1, 2].map(|number| aside(&zone, number));
    let judged = |judged| Publication { judged, ..Publication::default() };
    zone.begin_publish(renaming, judged(4)).unwrap();
    assert!(!zone.close_before(5));
    zone.publish(renaming, 1, Time::now());
    assert!(zone.close_before(5));
    assert_eq!(zone.begin_publish(endless, judged(4)), Err(Refusal::Unjudged));
    assert!(zone.begin_publish(endless, judged(5)).is_ok());
}

#[test]
fn an_object_has_only_so_many_variants_at_a_time() {
    let zone = zone(0, None, Policy::Lru);
    let [a, b, c] = [1, 2, 3].map(|number| aside(&zone, number));
    let admit = |claim| zone.admit_variant(&key(0), claim, 2);
    assert_eq!([a, b, c, a].map(admit), [true, true, false, true]);
    zone.release(b, Outcome::Unshared);
    assert!(admit(c));
}

#[test]
fn objects_whose_variants_are_counted_side_by_side_each_keep_to_the_limit() {
    let zone = zone(1 << 20, None, Policy::Lru);
    for (round, is_admitted) in [(1, true), (2, false)] {
        for object in 0..100 {
            let claim = aside(&zone, round * 1000 + object);
            assert_eq!(zone.admit_variant(&key(object), claim, 1), is_admitted);
        }
    }
}

#[test]
fn a_variant_overtakes_earlier_fetches_of_the_main_file_but_not_its_leader() {
    let zone = zone(0, None, Policy::Lru);
    let [leader, bypass] = [1, 1].map(|number| aside(&zone, number));
    let standby = zone.stand_by(&key(1), Time::now()).unwrap();
    assert!(zone.announce_variant(standby, Some(leader)));
    assert_eq!(zone.begin_publish(bypass, Publication::default()), Err(Refusal::Superseded));
    zone.begin_publish(leader, Publication::default()).unwrap();
    assert!(!zone.announce_variant(standby, None), "it has to wait for the rename");
}

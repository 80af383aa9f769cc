use cache_master_lru::{Lookup, Lru};
use std::time::Duration;

#[test]
fn buckets_are_the_least_power_of_two_within_the_load_factor() {
    assert_eq!(Lru::<u8, u8>::new(100).bucket_count(), 256);
    for (load_factor, buckets) in
        [(1.0, 128), (0.25, 512), (0.1, 1024), (7.0, 128), (0.0, 1024), (f64::NAN, 256)]
    {
        let cache = Lru::<u8, u8>::builder(100).load_factor(load_factor).build();
        assert_eq!(cache.bucket_count(), buckets, "load factor {load_factor}");
    }
}

#[test]
fn entries_without_a_lifetime_never_read_the_clock() {
    let mut cache = Lru::builder(1).clock(|| -> Duration { panic!("the clock was read") }).build();
    cache.set(1, 1);
    assert_eq!(cache.get(&1).fresh(), Some(&1));
}

#[test]
fn the_default_clock_ends_a_zero_lifetime_and_not_a_huge_one() {
    let mut cache = Lru::new(2);
    cache.set_with(1, 1, Some(Duration::ZERO), u32::MAX);
    cache.set_with(2, 2, Some(Duration::MAX), 0);
    assert_eq!(cache.get(&1), Lookup::Stale { value: &1, flags: u32::MAX });
    assert_eq!(cache.get(&2), Lookup::Fresh { value: &2, flags: 0 });
}

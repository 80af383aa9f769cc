//! The cache against a list that is too simple to be wrong.

use cache_master_lru::{Displaced, Lookup, Lru};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use std::cell::Cell;
use std::hash::{BuildHasherDefault, Hasher};
use std::time::Duration;

/// Gives every third key the same hash, so that chains are long.
#[derive(Default)]
struct Colliding(u64);

impl Hasher for Colliding {
    fn write(&mut self, bytes: &[u8]) {
        self.0 = u64::from(bytes[0] % 3);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

#[derive(Clone, Debug)]
enum Step {
    Set { key: u8, ttl: Option<u64>, flags: u32 },
    Get(u8),
    Increment(u8),
    Peek(u8),
    Delete(u8),
    PopOldest,
    KeepEven,
    Flush,
    Wait(u64),
}

fn step() -> impl Strategy<Value = Step> {
    let key = || 0..16u8;
    prop_oneof![
        20 => (key(), prop::option::of(0..4u64), any::<u32>()).prop_map(|(key, ttl, flags)| Step::Set { key, ttl, flags }),
        8 => key().prop_map(Step::Get),
        4 => key().prop_map(Step::Increment),
        4 => key().prop_map(Step::Peek),
        4 => key().prop_map(Step::Delete),
        2 => Just(Step::PopOldest),
        1 => prop_oneof![Just(Step::KeepEven), Just(Step::Flush)],
        4 => (0..3u64).prop_map(Step::Wait),
    ]
}

struct Entry {
    key: u8,
    value: usize,
    deadline: Option<u64>,
    flags: u32,
}

fn take(model: &mut Vec<Entry>, key: u8) -> Option<Entry> {
    model.iter().position(|entry| entry.key == key).map(|at| model.remove(at))
}

fn expected(model: &[Entry], key: u8, now: u64) -> Lookup<&usize> {
    match model.iter().find(|entry| entry.key == key) {
        Some(Entry { value, flags, deadline: Some(end), .. }) if *end <= now => {
            Lookup::Stale { value, flags: *flags }
        }
        Some(Entry { value, flags, .. }) => Lookup::Fresh { value, flags: *flags },
        None => Lookup::Absent,
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn behaves_as_a_list_in_recency_order(
        capacity in 0..12usize,
        load_factor in 0.1..1.0f64,
        steps in prop::collection::vec(step(), 0..200),
    ) {
        let now = Cell::new(0);
        let mut cache = Lru::builder(capacity)
            .load_factor(load_factor)
            .hasher(BuildHasherDefault::<Colliding>::default())
            .clock(|| Duration::from_millis(now.get()))
            .build();
        let mut model: Vec<Entry> = Vec::new();
        for (value, step) in steps.into_iter().enumerate() {
            match step {
                Step::Set { key, ttl, flags } => {
                    let mut displaced = take(&mut model, key).map(|old| Displaced::Replaced(old.value));
                    model.insert(0, Entry { key, value, deadline: ttl.map(|ttl| now.get() + ttl), flags });
                    if model.len() > capacity {
                        displaced = model.pop().map(|old| Displaced::Evicted(old.key, old.value));
                    }
                    prop_assert_eq!(cache.set_with(key, value, ttl.map(Duration::from_millis), flags), displaced);
                }
                Step::Get(key) => {
                    prop_assert_eq!(cache.get(&key), expected(&model, key, now.get()));
                    let entry = take(&mut model, key);
                    model.splice(..0, entry);
                }
                Step::Increment(key) => {
                    if let Some(value) = cache.get_mut(&key).value() {
                        *value += 1;
                    }
                    let entry = take(&mut model, key).map(|entry| Entry { value: entry.value + 1, ..entry });
                    model.splice(..0, entry);
                }
                Step::Peek(key) => {
                    prop_assert_eq!(cache.peek(&key), expected(&model, key, now.get()));
                    prop_assert_eq!(cache.peek_mut(&key).fresh().copied(), expected(&model, key, now.get()).fresh().copied());
                }
                Step::Delete(key) => prop_assert_eq!(cache.delete(&key), take(&mut model, key).map(|old| old.value)),
                Step::PopOldest => prop_assert_eq!(cache.pop_oldest(), model.pop().map(|old| (old.key, old.value))),
                Step::KeepEven => {
                    cache.retain(|key, _| key % 2 == 0);
                    model.retain(|entry| entry.key % 2 == 0);
                }
                Step::Flush => {
                    cache.flush_all();
                    model.clear();
                }
                Step::Wait(time) => now.set(now.get() + time),
            }
            let pairs: Vec<_> = model.iter().map(|entry| (&entry.key, &entry.value)).collect();
            prop_assert_eq!(cache.count(), pairs.len());
            prop_assert_eq!(cache.peek_oldest(), pairs.last().copied());
            prop_assert_eq!(cache.iter().collect::<Vec<_>>(), pairs);
        }
    }
}

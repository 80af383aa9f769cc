//! Estimates, against real zones of every size that are given all of the traffic.

use std::collections::HashMap;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use cache_advice::{Access, Advice, Cache, Kind, REGION_BYTES, Sampler, advise};
use cache_index::{Cause, Intent, Key, Limits, Policy, Time, Zone};
use cache_rules::Reason;
use xxhash_rust::xxh3::xxh3_128;

const TOLERANCE: f64 = 0.03;
const DAY: Duration = Duration::from_secs(86_400);
const PACE: Duration = Duration::from_millis(2);

#[derive(Clone, Copy)]
struct Request {
    key: u32,
    length: u64,
    lifetime: Duration,
}

/// Keys whose popularity falls as a power of their rank. With `mixed`, lengths have a heavy tail, and
/// a third of the objects expire soon.
fn traffic(seed: u64, requests: usize, keys: u32, mixed: bool) -> Vec<Request> {
    let mut random = fastrand::Rng::with_seed(seed);
    let request = |_| {
        let key = (random.f64().powi(5) * f64::from(keys)) as u32 + ((seed as u32) << 24);
        let mut own = fastrand::Rng::with_seed(key.into());
        let length = (2000.0 / own.f64().max(0.002).powf(0.9)) as u64;
        let lifetime = Duration::from_secs([5, 86_400, 86_400][own.usize(..3)]);
        if mixed {
            Request { key, length, lifetime }
        } else {
            Request { key, length: 1000, lifetime: DAY }
        }
    };
    (0..requests).map(request).collect()
}

fn region(bytes: usize) -> Vec<AtomicU64> {
    (0..bytes / 8).map(|_| AtomicU64::new(0)).collect()
}

/// A cache without files.
struct Real {
    zone: Zone,
    inactive: Duration,
    /// A key is purged before each so many requests.
    purge_every: usize,
    /// What `min_free` leaves it.
    room: u64,
}

impl Real {
    fn new(max_size: u64, policy: Policy) -> Self {
        Self::with_keys(max_size, policy, max_size / 2048)
    }

    fn with_keys(max_size: u64, policy: Policy, keys: u64) -> Self {
        let zone = Zone::anonymous(keys * 74, Limits::new(Some(max_size), policy)).unwrap();
        Self { zone, inactive: DAY, purge_every: usize::MAX, room: u64::MAX }
    }

    /// Returns whether each request was a hit, and the advice at the end.
    fn serve(&self, traffic: &[Request], region: &[AtomicU64]) -> (Vec<bool>, Advice) {
        let (zone, mut now, mut expiries) = (&self.zone, Time::now(), HashMap::<Key, Time>::new());
        let workers = [(); 2].map(|()| Sampler::new(zone, region));
        let serve = |(number, &Request { key, length, lifetime }): (usize, &Request)| {
            now = now + PACE;
            let (name, sampler) =
                (xxh3_128(&key.to_le_bytes()).to_le_bytes(), &workers[number % 2]);
            if (number + 1) % self.purge_every == 0 {
                zone.remove(&name, None, Cause::Purged, |_| Ok(())).unwrap();
            }
            while zone.disk(0).expire(self.inactive, now, |_| Ok(())).unwrap() {}
            let kind = match zone.lookup(&name, 1, now).entry {
                Some(_) if now < expiries[&name] => Kind::Hit,
                Some(_) => Kind::Expired,
                None => Kind::Filled,
            };
            if kind == Kind::Hit {
                sampler.count_hit(length, || now);
            } else {
                let reason = if kind == Kind::Expired { Reason::Expired } else { Reason::Absent };
                sampler.count_miss(length, Some(reason), now);
                if length <= zone.disk(0).limits().max_size {
                    let claim = || zone.claim(&name, Intent::default(), now);
                    let evict = |_| zone.disk(0).evict(Cause::Nodes, now, |_| Ok(())).unwrap();
                    let claim = claim().map_err(evict).or_else(|_| claim()).unwrap();
                    zone.publish(claim, length, now);
                    expiries.insert(name, now + lifetime);
                }
            }
            if sampler.takes(&name, length)
                && !(kind == Kind::Hit && sampler.is_in_burst(&name, now.micros() as i64 / 1000))
            {
                let size = length.next_multiple_of(4096);
                sampler.record(&name, Access { kind, length, size, lifetime }, now);
            }
            while zone
                .disk(0)
                .excess()
                .or((zone.stored() > self.room).then_some(Cause::MinFree))
                .is_some_and(|cause| zone.disk(0).evict(cause, now, |_| Ok(())).unwrap())
            {
            }
            kind == Kind::Hit
        };
        let hits = traffic.iter().enumerate().map(serve).collect();
        (hits, advise(region, &self.cache(), now).unwrap())
    }

    fn cache(&self) -> Cache {
        Cache::of(&self.zone, self.inactive)
    }
}

/// By requests and by bytes, over the last `count` requests.
fn ratios(traffic: &[Request], hits: &[bool], count: u64) -> [f64; 2] {
    let ratio = |weigh: fn(&Request) -> u64| {
        let last = traffic.iter().zip(hits).rev().take(count as usize);
        let hit: u64 = last.clone().filter(|it| *it.1).map(|it| weigh(it.0)).sum();
        hit as f64 / last.map(|it| weigh(it.0)).sum::<u64>() as f64
    };
    [ratio(|_| 1), ratio(|request| request.length)]
}

/// Checks each point of the curve against a cache of that size.
fn check(traffic: &[Request], size: u64, bytes: usize, make: impl Fn(u64) -> Real) -> Advice {
    let (_, advice) = make(size).serve(traffic, &region(bytes));
    assert!(advice.enough_traffic && advice.curve.len() == 7, "{advice:#?}");
    for point in &advice.curve {
        let (hits, _) = make(point.max_size).serve(traffic, &[]);
        let real = ratios(traffic, &hits, advice.requests);
        let gap = (point.ratios.hit_ratio - real[0]).abs();
        let gap = gap.max((point.ratios.byte_hit_ratio - real[1]).abs());
        assert!(gap <= TOLERANCE, "{point:?} is really {real:?}");
    }
    advice
}

fn says(advice: &Advice, words: &str) -> bool {
    advice.advice.iter().any(|sentence| sentence.contains(words))
}

/// Keys with room to spare at any size, as `max_size` alone changes.
fn roomy(policy: Policy) -> impl Fn(u64) -> Real {
    move |size| Real::with_keys(size, policy, 16_000)
}

#[test]
fn a_cache_of_a_thousand_entries_is_estimated_under_each_policy() {
    let traffic = traffic(1, 15_000, 20_000, false);
    let [lru, s3fifo] = [Policy::Lru, Policy::S3Fifo]
        .map(|policy| check(&traffic, 1000 * 4096, REGION_BYTES, roomy(policy)));
    let foreseen = lru.alternatives.other_policy.unwrap().hit_ratio;
    assert!((foreseen - s3fifo.measured.unwrap().hit_ratio).abs() < 0.01);
    assert!(says(&lru, "policy=s3fifo would miss less") && says(&s3fifo, "Keep policy=s3fifo"));
    assert!(says(&lru, "Doubling the disk to 7.81 MiB would take the hit ratio"), "{lru:#?}");
}

#[test]
fn mixed_sizes_expiry_and_purges_are_estimated() {
    let traffic = traffic(2, 15_000, 10_000, true);
    for policy in [Policy::Lru, Policy::S3Fifo] {
        let purged = |size| Real { purge_every: 8, ..roomy(policy)(size) };
        let advice = check(&traffic, 16 << 20, REGION_BYTES, purged);
        let incurable = advice.advice.iter().find(|it| it.starts_with("No disk")).unwrap();
        assert!(incurable.contains("expired") && incurable.contains("purged"), "{incurable}");
    }
}

#[test]
fn a_sample_stands_for_a_large_cache() {
    let traffic = traffic(3, 80_000, 15_000, true);
    let advice = check(&traffic, 64 << 20, 1 << 20, roomy(Policy::Lru));
    assert!(advice.sampling_rate <= 0.5, "{advice:#?}");
}

#[test]
fn the_curve_follows_recent_traffic() {
    let traffic = [traffic(4, 8000, 100_000, false), traffic(5, 8000, 300, false)].concat();
    let (_, advice) = Real::new(1000 * 4096, Policy::Lru).serve(&traffic, &region(256 << 10));
    assert!(advice.doubled(-1).unwrap().ratios.hit_ratio > 0.97, "{advice:#?}");
    assert!(says(&advice, "Halving it to 1.95 MiB would cost little"), "{advice:#?}");
}

#[test]
fn the_limit_that_evicts_is_named_with_its_cost() {
    let (traffic, size) = (traffic(6, 8000, 3000, false), 4000 * 4096);
    let unlimited = Real::new(size, Policy::Lru).serve(&traffic, &[]).0;
    let is_unlimited = |ratio: f64| (ratio - ratios(&traffic, &unlimited, 8000)[0]).abs() < 0.01;

    let hasty = |size| Real { inactive: Duration::from_secs(1), ..roomy(Policy::Lru)(size) };
    let advice = check(&traffic, size, REGION_BYTES, hasty);
    assert!(says(&advice, "inactive is what evicts 100.0% of the entries that go. Raise it"));
    assert!(is_unlimited(advice.alternatives.without_inactive.unwrap().hit_ratio));

    let advice =
        check(&traffic, size, REGION_BYTES, |size| Real::with_keys(size, Policy::Lru, 400));
    assert!(says(&advice, "keys_zone is what evicts 100.0% of the entries that go. Enlarge it"));
    assert!(is_unlimited(advice.alternatives.without_keys_limit.unwrap().hit_ratio));
}

#[test]
fn a_full_disk_is_worth_enlarging_with_or_without_max_size() {
    let (traffic, room) = (traffic(6, 8000, 3000, false), 500 * 4096);
    for (max_size, words) in [(u64::MAX, "Doubling the disk"), (room * 2, "room for max_size")] {
        let real = Real { room, ..roomy(Policy::Lru)(max_size) };
        let (_, advice) = real.serve(&traffic, &region(REGION_BYTES));
        let is_gain = |it: &String| it.contains(words) && it.contains("would take the hit ratio");
        assert!(advice.advice.iter().any(is_gain), "{advice:#?}");
    }
}

#[test]
fn a_trace_that_has_seen_little_of_a_warm_cache_says_so() {
    let real = Real::new(4000 * 4096, Policy::Lru);
    real.serve(&traffic(7, 10_000, 100_000, false), &[]);
    let (_, advice) = real.serve(&traffic(8, 1500, 100, false), &region(REGION_BYTES));
    assert!(!advice.enough_traffic && says(&advice, "too little traffic"), "{advice:#?}");
}

#[test]
fn any_bits_in_the_region_can_be_written_to_and_read() {
    let traffic = traffic(9, 1500, 500, true);
    for seed in 0..20 {
        let (region, mut random) = (region(64 << 10), fastrand::Rng::with_seed(seed));
        let real = Real::new(1 << 20, [Policy::Lru, Policy::S3Fifo][seed as usize % 2]);
        real.serve(&traffic, &region);
        for word in region.iter().filter(|_| random.u64(..40) <= seed).collect::<Vec<_>>() {
            word.store(random.u64(..) >> random.u32(..64), Relaxed);
        }
        let damaged = advise(&region, &real.cache(), Time::now() + PACE * 1500).unwrap();
        let (_, rewritten) = Real::new(1 << 20, Policy::Lru).serve(&traffic, &region);
        for point in damaged.curve.iter().chain(&rewritten.curve) {
            assert!((0.0..=1.0).contains(&point.ratios.hit_ratio), "seed {seed}: {point:?}");
            assert!((0.0..=1.0).contains(&point.ratios.byte_hit_ratio), "seed {seed}: {point:?}");
        }
    }
}

//! The zone by itself, in `/dev/shm`: how many keys it holds, and what a lookup costs as it grows.

use std::hint::black_box;
use std::os::fd::AsFd;
use std::time::Instant;

use cache_index::{Key, Owner, Spec, Time, Zone};

use crate::bench::{Bench, median};
use crate::report::{Report, figure};

const LOOKUPS: u64 = 1_000_000;

fn key(number: u64) -> Key {
    u128::from(number).to_le_bytes()
}

/// Runs `job` on a zone of `size` bytes that is full, with the number of keys in it.
fn with_full_zone<T>(size: u64, job: impl FnOnce(&Zone, u64) -> T) -> T {
    let directory = tempfile::tempdir().unwrap();
    let spec = Spec {
        name: "bench".into(),
        directory: directory.path().into(),
        levels: Vec::new(),
        further: Vec::new(),
        size,
    };
    let owner = Owner::open(spec).unwrap_or_else(|error| panic!("{error}"));
    let zone = Zone::attach(owner.as_fd().try_clone_to_owned().unwrap()).unwrap();
    // The mapping outlives the file, which an interrupted run would otherwise leave behind.
    owner.close().unwrap();
    let keys = (0..)
        .take_while(|&number| zone.disk(0).adopt(&key(number), 1, Time::now()).is_ok())
        .count();
    job(&zone, keys as u64)
}

/// Nanoseconds for one lookup of a random key, which also makes it the most recently used.
fn time_lookups(zone: &Zone, keys: u64, lookups: u64) -> f64 {
    let (mut rng, begun) = (fastrand::Rng::new(), Instant::now());
    for _ in 0..lookups {
        assert!(black_box(zone.lookup(&key(rng.u64(..keys)), 1, Time::now())).entry.is_some());
    }
    begun.elapsed().as_nanos() as f64 / lookups as f64
}

pub fn run(bench: &Bench, report: &mut Report) {
    let per_megabyte = with_full_zone(1 << 20, |_, keys| keys);
    report.at_least("keys in 1 MiB of zone", per_megabyte as f64, 14_000.0, "");

    let [small, large] = [1_000_000, 10_000_000].map(|keys| {
        let megabytes = bench.scaled(keys).div_ceil(per_megabyte);
        with_full_zone(megabytes << 20, |zone, keys| {
            let cost = median(
                (0..bench.options.rounds).map(|_| time_lookups(zone, keys, bench.scaled(LOOKUPS))),
            );
            let table =
                report.table("Lookups in a full zone", &["keys", "zone MiB", "ns a lookup"]);
            table.row(&[&figure(keys as f64), &megabytes, &figure(cost)]);
            cost
        })
    });
    report.at_most("cost of a lookup among ten times the keys", large / small, 2.0, "×");
}

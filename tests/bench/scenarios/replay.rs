//! A trace of requests, replayed through the product under each policy and beside a simulation.

use std::collections::{BTreeMap, HashMap, VecDeque};

use crate::bench::Bench;
use crate::load::Keys;
use crate::report::{Report, figure};
use crate::server::Peer;

/// What an object of 1 KiB takes on disk with its head.
const FILE_SIZE: u64 = 4096;
const TOLERANCE: f64 = 0.015;
/// Disk use is looked at after this many requests.
const SAMPLE: usize = 5000;

/// Counts the misses of a cache that has room for so many objects.
type Simulation = fn(&[u32], usize) -> usize;

pub fn run(bench: &Bench, report: &mut Report) {
    let Some(path) = &bench.options.trace else {
        return eprintln!("skipped: --trace names no file");
    };
    let mut trace = crate::trace::read(path);
    trace.truncate(bench.scaled(trace.len() as u64) as usize);
    let ratio = |misses: usize| misses as f64 / trace.len() as f64;

    for (policy, simulate) in [("lru", simulate_lru as Simulation), ("s3fifo", simulate_s3fifo)] {
        let mut widest_gap: f64 = 0.0;
        for entries in [500, 1000, 2000] {
            let (misses, most_held) = replay(bench, &trace, policy, entries);
            let (measured, simulated) = (ratio(misses), ratio(simulate(&trace, entries as usize)));
            widest_gap = widest_gap.max((measured - simulated).abs());
            let columns = &[
                "policy",
                "max_size in objects",
                "most objects seen held",
                "miss ratio",
                "simulated",
            ];
            let table = report.table("Replaying the trace", columns);
            table.row(&[&policy, &entries, &most_held, &figure(measured), &figure(simulated)]);
        }
        report.at_most(
            format!("{policy}: miss ratio's distance from the simulation"),
            widest_gap,
            TOLERANCE,
            "",
        );
    }
}

/// Returns the misses, and the most objects that the cache was seen to hold.
fn replay(bench: &Bench, trace: &[u32], policy: &str, entries: u64) -> (usize, u64) {
    let parameters = format!(
        "keys_zone=z:1m use_temp_path=off max_size={} policy={policy}",
        entries * FILE_SIZE
    );
    let server = bench.start(Peer::CacheMaster, bench.setup().cache(parameters));
    let (objects, before) = (Keys::new("trace", 1 << 10, 0), bench.origin_requests());
    let (mut client, mut most_held) = (server.proxy.connect(), 0);
    for keys in trace.chunks(SAMPLE) {
        keys.iter().for_each(|&key| objects.fetch(&mut client, key.into()));
        most_held = most_held.max(server.proxy.zone("z")["bytes"].as_u64().unwrap() / FILE_SIZE);
    }
    ((bench.origin_requests() - before) as usize, most_held)
}

fn simulate_lru(trace: &[u32], room: usize) -> usize {
    let (mut last_use, mut by_last_use) = (HashMap::new(), BTreeMap::new());
    let is_miss = |&(time, &key): &(usize, &u32)| {
        let earlier = last_use.insert(key, time).and_then(|earlier| by_last_use.remove(&earlier));
        by_last_use.insert(time, key);
        if by_last_use.len() > room {
            by_last_use.pop_first();
        }
        earlier.is_none()
    };
    trace.iter().enumerate().filter(is_miss).count()
}

fn simulate_s3fifo(trace: &[u32], room: usize) -> usize {
    let (mut small, mut main) = (VecDeque::new(), VecDeque::new());
    let mut hits: HashMap<u32, u8> = HashMap::new();
    let (mut ghosts, mut ghosts_made) = (HashMap::new(), 0_usize);
    let is_miss = |&&key: &&u32| {
        if let Some(count) = hits.get_mut(&key) {
            *count = (*count + 1).min(3);
            return false;
        }
        let is_ghost = ghosts.remove(&key).is_some_and(|made| ghosts_made - made < room * 9 / 10);
        while hits.len() >= room {
            let from_small = small.len() >= room / 10 || main.is_empty();
            let oldest = if from_small { &mut small } else { &mut main }.pop_front().unwrap();
            match (from_small, hits.remove(&oldest).unwrap()) {
                (true, 0..=1) => {
                    ghosts_made += 1;
                    ghosts.insert(oldest, ghosts_made);
                }
                (false, 0) => {}
                (_, count) => {
                    hits.insert(oldest, if from_small { 0 } else { count - 1 });
                    main.push_back(oldest);
                }
            }
        }
        hits.insert(key, 0);
        if is_ghost { &mut main } else { &mut small }.push_back(key);
        true
    };
    trace.iter().filter(is_miss).count()
}

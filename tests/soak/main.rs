//! Minutes of churn, kills, purges and log rotations, through which memory and descriptors stay flat.
//!
//! `SOAK_SECONDS` sets the length, 600 by default. One worker is never killed,
//! since a leak only shows in a process that lives on.

#[expect(dead_code, reason = "shared with the fault tests, which use the rest")]
#[path = "../faults/churn.rs"]
mod churn;

use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use churn::{any_object, churn, wait_until_settled};
use testbed::{Proxy, Setup, Signal, process};

const WORKERS: usize = 2;
const MAX_SIZE: u64 = 32 << 20;
const SAMPLES: u32 = 20;

/// What one process holds at its lowest during one sample's time. Requests in flight come and go;
/// a leak raises the floor.
#[derive(Clone, Copy)]
struct Usage {
    memory: u64,
    descriptors: usize,
}

impl Usage {
    fn of(pid: u32) -> Usage {
        let memory =
            process::memory(pid, "RssAnon").expect("a process that was not killed is alive");
        Usage { memory, descriptors: process::open_files(pid).len() }
    }

    fn lowest(self, other: Usage) -> Usage {
        Usage {
            memory: self.memory.min(other.memory),
            descriptors: self.descriptors.min(other.descriptors),
        }
    }
}

/// Causes trouble for `span`, and returns the usage of the `watched` processes.
fn sample(
    proxy: &Proxy,
    watched: &[u32; 3],
    span: Duration,
    rng: &mut fastrand::Rng,
) -> [Usage; 3] {
    let (began, mut lowest) = (Instant::now(), watched.map(Usage::of));
    while began.elapsed() < span {
        std::thread::sleep(Duration::from_millis(100));
        lowest = std::array::from_fn(|index| lowest[index].lowest(Usage::of(watched[index])));
        let victims =
            proxy.pids_of("cache-worker").into_iter().filter(|pid| !watched.contains(pid));
        match rng.u32(..40) {
            0..=3 => victims.for_each(|pid| process::kill(pid, Signal::SIGKILL)),
            4 => drop(proxy.run(&["purge", "--prefix", &format!("/{}", rng.u32(1..40))]).success()),
            5 => drop(proxy.run(&["reopen"]).success()),
            _ => {}
        }
    }
    lowest
}

#[test]
fn memory_and_descriptors_stay_flat() {
    let seconds = std::env::var("SOAK_SECONDS")
        .map_or(600, |text| text.parse().expect("a number in SOAK_SECONDS"));
    let origin = churn::origin();
    let proxy = Setup::caching(&origin)
        .cache(format!("max_size={MAX_SIZE} keys_zone=z:32k inactive=20s"))
        .workers(WORKERS)
        .main("error_log error.log notice;")
        .location("proxy_cache_key $uri; proxy_http_version 1.1; proxy_cache_lock on;")
        .location("proxy_cache_use_stale updating; proxy_cache_background_update on;")
        .start();
    proxy.wait_until_warm();
    let names = ["cache-master", "cache-manager", "cache-worker"];
    let watched = names.map(|name| proxy.pids_of(name)[0]);

    // A third of the requests are for keys never seen before, so that any table of keys would grow.
    let choose = |rng: &mut fastrand::Rng| {
        if rng.u32(..3) == 0 { (rng.u64(..), 3000) } else { any_object(rng) }
    };
    let (mut rng, mut samples) = (fastrand::Rng::with_seed(1), Vec::new());
    println!("seconds  requests{}", names.map(|name| format!("{name:>17} KiB  fds")).concat());
    churn(&proxy, 8, 1, choose, |tally| {
        for number in 1..=SAMPLES {
            let usage = sample(&proxy, &watched, Duration::from_secs(seconds) / SAMPLES, &mut rng);
            let requests = tally.hits.load(SeqCst) + tally.others.load(SeqCst);
            let columns =
                usage.map(|usage| format!("{:>21}{:>5}", usage.memory / 1024, usage.descriptors));
            println!(
                "{:>7}{requests:>10}{}",
                seconds * u64::from(number) / u64::from(SAMPLES),
                columns.concat()
            );
            samples.push(usage);
            origin.forget_requests();
        }
    });
    wait_until_settled(&proxy, WORKERS, MAX_SIZE);

    // The first quarter is for the hot tier and the allocator to reach their size.
    let quarters: Vec<_> = samples.chunks(SAMPLES as usize / 4).collect();
    for (index, name) in names.iter().enumerate() {
        let [early, late] = [1, 3].map(|quarter| {
            quarters[quarter].iter().map(|usage| usage[index]).reduce(Usage::lowest).unwrap()
        });
        assert!(
            late.memory <= early.memory + early.memory / 10 + (1 << 20),
            "{name}'s memory grows"
        );
        assert!(
            late.descriptors <= early.descriptors + early.descriptors / 5 + 8,
            "{name}'s descriptors grow"
        );
    }
}

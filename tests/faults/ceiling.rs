use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use testbed::{Gate, Origin, Proxy, Reply, Request, Setup, assert_seeded, in_parallel};

use crate::churn::{self, churn, disk_use, fetch, wait_until_settled};

const MIB: u64 = 1 << 20;
const SLACK: u64 = 8 * MIB;

fn start(origin: &Origin, parameters: &str) -> Proxy {
    Setup::caching(origin).cache(parameters).workers(2).location("proxy_http_version 1.1;").start()
}

/// Disk use at one instant. A walk of a changing tree would count files that never coexisted.
fn frozen_disk_use(proxy: &Proxy) -> u64 {
    proxy.while_frozen(|| disk_use(&proxy.cache_files()) + disk_use(&proxy.temporary_files()))
}

/// Four clients fetch new 1 MiB objects until several times the limit has gone by.
fn highest_use_under_load(proxy: &Proxy) -> u64 {
    let mut highest = 0;
    let tally = churn(
        proxy,
        4,
        crate::seed(),
        |rng| (rng.u64(..), MIB as usize),
        |tally| {
            let began = Instant::now();
            while tally.others.load(SeqCst) < 150 {
                assert!(began.elapsed() < Duration::from_secs(60), "{tally:?}");
                highest = highest.max(frozen_disk_use(proxy));
                std::thread::sleep(Duration::from_millis(20));
            }
        },
    );
    assert_eq!(tally.cut.into_inner(), 0);
    highest.max(frozen_disk_use(proxy))
}

#[test]
fn disk_use_never_passes_the_ceiling() {
    for parameters in ["use_temp_path=on", "use_temp_path=off policy=s3fifo"] {
        let origin = churn::origin();
        let proxy = start(&origin, &format!("max_size=32m {parameters}"));
        let highest = highest_use_under_load(&proxy);
        assert!((28 * MIB..=32 * MIB + SLACK).contains(&highest), "{parameters}: {highest}");
        wait_until_settled(&proxy, 2, 32 * MIB);
    }
}

#[test]
fn workers_make_room_when_the_manager_is_too_slow() {
    let origin = churn::origin();
    let proxy = start(&origin, "max_size=8m manager_files=1 manager_sleep=1h");
    let highest = highest_use_under_load(&proxy);
    assert!((8 * MIB..=8 * MIB + SLACK).contains(&highest), "{highest}");
    assert_eq!([(); 2].map(|()| fetch(&proxy, 1, MIB as usize).unwrap()), ["MISS", "HIT"]);
}

#[test]
fn an_object_larger_than_the_cache_passes_through_whole() {
    let origin = churn::origin();
    let proxy = start(&origin, "max_size=4m");
    fetch(&proxy, 1, 1000).unwrap();
    let (with_length, chunked) = (2, 3);
    for seed in [with_length, with_length, chunked, chunked] {
        assert_eq!(fetch(&proxy, seed, 14 << 20).unwrap(), "MISS");
    }
    assert_eq!(fetch(&proxy, 1, 1000).unwrap(), "HIT", "nothing is evicted for it");
    wait_until_settled(&proxy, 2, 4096);
}

#[test]
fn fills_that_cannot_all_have_room_are_all_answered() {
    const LENGTH: usize = 3 << 20;
    let gate = Gate::new();
    let held = gate.clone();
    let origin = Origin::start(move |request| {
        let seed = request.path()[1..].parse().unwrap();
        let reply = Reply::seeded(seed, LENGTH).max_age(60).hold_at(LENGTH - 1, &held);
        if seed % 2 == 0 { reply.chunked() } else { reply }
    });
    let proxy = start(&origin, "max_size=4m");
    let clients = in_parallel(10, |seed| {
        let mut client = proxy.begin(Request::get(&format!("/{seed}")));
        client.read_body(LENGTH - (64 << 10));
        client
    });
    let used = frozen_disk_use(&proxy);
    assert!((2 * MIB..=4 * MIB + SLACK).contains(&used), "{used}");
    gate.open();
    for (seed, mut client) in (0..).zip(clients) {
        assert_seeded(&client.response().body, seed, LENGTH);
    }
    wait_until_settled(&proxy, 2, 4 * MIB);
}

//! What the cache takes from the disk stays under the ceiling of the newest configuration.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;

use testbed::{Origin, Proxy, Reply, Request, Setup, assert_seeded, wait_until};

use crate::scenes::gated;
use crate::support::{KIB, MIB, connection_to_each_worker, two_workers};

const MAX_SIZE: usize = 16 * MIB;
const CEILING: usize = MAX_SIZE + 8 * MIB;

/// `/SEED/LENGTH`, chunked if the query says so.
fn answer(request: &Request) -> Reply {
    let (seed, length) = request.path()[1..].split_once('/').unwrap();
    let reply = Reply::seeded(seed.parse().unwrap(), length.parse().unwrap()).max_age(600);
    if request.target.ends_with("?chunked") { reply.chunked() } else { reply }
}

fn start(origin: &Origin, max_size: usize) -> Proxy {
    let setup = Setup::caching(origin).cache(format!("max_size={max_size}"));
    setup.location("proxy_http_version 1.1;").start()
}

/// The files in the cache and temporary directories, and those there that are open with no name.
fn disk_use(proxy: &Proxy) -> usize {
    proxy.while_frozen(|| {
        let named = proxy.files("cache").into_iter().chain(proxy.files("proxy_temp"));
        let descriptors = |pid| fs::read_dir(format!("/proc/{pid}/fd")).unwrap().flatten();
        let nameless = proxy.pids().into_iter().flat_map(descriptors).map(|it| it.path()).filter(
            |descriptor| {
                fs::read_link(descriptor).is_ok_and(|path| path.starts_with(proxy.prefix()))
                    && descriptor.metadata().is_ok_and(|file| file.nlink() == 0)
            },
        );
        let files = named.chain(nameless).filter_map(|path| path.metadata().ok());
        let by_inode = BTreeMap::from_iter(files.map(|file| (file.ino(), file.blocks() * 512)));
        by_inode.values().sum::<u64>() as usize
    })
}

/// The most that the disk holds until its use has stopped changing.
fn highest_disk_use(proxy: &Proxy) -> usize {
    let mut samples = Vec::new();
    wait_until("the use of the disk to settle", || {
        samples.push(disk_use(proxy));
        samples.last_chunk::<12>().is_some_and(|last| last.iter().all(|used| *used == last[0]))
    });
    samples.into_iter().max().unwrap()
}

fn assert_idle_clients_fit(count: u64, length: usize, query: &str) {
    let origin = Origin::start(answer);
    let proxy = start(&origin, MAX_SIZE);
    let begin = |seed| {
        let mut client = proxy.begin(Request::get(&format!("/{seed}/{length}{query}")));
        assert_eq!(client.head().status, 200);
        client
    };
    let clients = Vec::from_iter((0..count).map(begin));
    let highest = highest_disk_use(&proxy);
    assert!(highest <= CEILING, "{} MiB are in use", highest / MIB);
    for (seed, mut client) in (0..).zip(clients) {
        assert_seeded(&client.response().body, seed, length);
        assert!(disk_use(&proxy) <= CEILING);
    }
}

#[test]
fn misses_whose_clients_read_nothing_stay_under_the_ceiling() {
    assert_idle_clients_fit(8, 10 * MIB, "");
}

#[test]
fn chunked_responses_too_large_to_store_stay_under_the_ceiling() {
    assert_idle_clients_fit(6, 20 * MIB, "?chunked");
}

#[test]
fn an_old_worker_keeps_to_a_limit_that_a_reload_has_raised() {
    let (origin, gate) = gated(|request, gate| {
        if request.number == 1 {
            gate.pass();
        }
        answer(request)
    });
    let proxy = start(&origin, 2 * MIB);
    let mut last_fill = proxy.begin(Request::get(&format!("/0/{MIB}")));
    gate.wait_for_arrivals(1);
    proxy.configure(|setup| setup.cache("max_size=64m"));
    proxy.reload();
    let targets = Vec::from_iter((1..=20).map(|seed| format!("/{seed}/{MIB}")));
    targets.iter().for_each(|target| _ = proxy.get(target));
    gate.open();
    assert_seeded(&last_fill.response().body, 0, MIB);
    let kept = targets.iter().filter(|target| proxy.get(target).cache_status() == "HIT");
    assert_eq!(kept.count(), targets.len());
}

#[test]
fn a_response_of_unknown_length_displaces_at_most_a_quarter() {
    // With its head, each takes 256 KiB of the disk.
    const SMALL: usize = 252 * KIB;
    const COUNT: usize = MAX_SIZE / (256 * KIB);
    let origin = Origin::start(answer);
    let proxy = start(&origin, MAX_SIZE);
    (1..=COUNT).for_each(|seed| _ = proxy.get(&format!("/{seed}/{SMALL}")));
    assert_eq!(proxy.cache_files().len(), COUNT);

    let huge = proxy.get(&format!("/0/{}?chunked", 2 * MAX_SIZE));
    assert_seeded(&huge.body, 0, 2 * MAX_SIZE);
    assert!(highest_disk_use(&proxy) <= CEILING);
    let kept = proxy.cache_files().len();
    assert!(kept >= COUNT - COUNT / 4, "{kept} of {COUNT} entries are left");
}

#[test]
fn the_limit_on_variants_is_for_all_workers_together() {
    let origin = Origin::start(|request| {
        Reply::ok(request.header("Accept-Language").unwrap_or_default())
            .with("Vary", "Accept-Language")
            .max_age(600)
    });
    let proxy =
        two_workers(Setup::caching(&origin)).location("proxy_cache_max_variants 3;").start();
    let mut clients = connection_to_each_worker(&proxy, 2);
    for number in 0..12 {
        let language = format!("l{number}");
        let page = clients[number % 2].send(Request::get("/").with("Accept-Language", &language));
        assert_eq!(page.text(), language);
    }
    assert_eq!(proxy.cache_files().len(), 3);
}

#[test]
fn what_old_workers_are_sending_still_counts_after_a_resize() {
    let origin = Origin::start(answer);
    let proxy = start(&origin, MAX_SIZE);
    let stall = |seed| {
        let mut client = proxy.begin(Request::get(&format!("/{seed}/{}", 7 * MIB)));
        client.head();
        client
    };
    let _earlier = [1, 2, 3].map(stall);
    wait_until("the fills to end", || proxy.cache_files().len() == 3);
    proxy.configure(|setup| setup.cache("keys_zone=z:2m max_size=16m"));
    proxy.reload();
    // The new zone makes way for them, as it cannot tell that they are the entries which it lists.
    wait_until("the new zone to hear of them", || proxy.cache_files().is_empty());
    let _later = [4, 5, 6].map(stall);
    assert!(highest_disk_use(&proxy) <= CEILING);
}

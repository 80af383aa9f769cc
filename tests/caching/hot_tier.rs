use testbed::{Origin, Proxy, Reply, Request, assert_seeded, process, wait_until};

use crate::support::*;

/// `/LENGTH?SEED`.
fn origin() -> Origin {
    Origin::start(|request| {
        let (length, seed) = request.target[1..].split_once('?').unwrap();
        Reply::seeded(seed.parse().unwrap(), length.parse().unwrap()).max_age(600)
    })
}

fn open_cache_files(proxy: &Proxy) -> usize {
    let open = process::open_files(proxy.pids_of("cache-worker")[0]);
    let is_entry = |name: &std::ffi::OsStr| name.len() >= 32;
    open.iter()
        .filter(|path| {
            path.starts_with(proxy.path("cache")) && path.file_name().is_some_and(is_entry)
        })
        .count()
}

#[test]
fn every_size_of_hot_tier_serves_the_right_bytes() {
    for size in ["0", "16k", "64m"] {
        let origin = origin();
        let proxy =
            caching(&origin).http(format!("cache_hot_size {size}; cache_hot_files 3;")).start();
        let mut client = proxy.connect();
        for step in 0..300 {
            let seed = step * step % 23;
            let length = [10, 5 * KIB, 40 * KIB][seed % 3];
            assert_seeded(&client.get(&format!("/{length}?{seed}")).body, seed as u64, length);
        }
        assert_eq!(origin.count(), 12);
        wait_until("at most three open files", || open_cache_files(&proxy) <= 3);
    }
}

#[test]
fn a_hot_copy_ends_when_another_worker_replaces_the_entry() {
    let origin = Origin::start(|request| numbered(request).max_age(600));
    let proxy = two_workers(caching(&origin)).location("proxy_cache_bypass $http_x_fresh;").start();
    let mut clients = connection_to_each_worker(&proxy, 2);
    for version in 1..=3 {
        clients[0].send(Request::get("/").with("X-Fresh", 1));
        for _ in 0..2 {
            assert_eq!(clients[1].get("/").text(), version.to_string());
        }
    }
}

#[test]
fn an_entry_that_is_being_sent_outlasts_inactive() {
    let origin = origin();
    let proxy = caching(&origin).start();
    let large = format!("/{}?1", 16 * MIB);
    proxy.get(&large);
    let mut slow = proxy.begin(Request::get(&large));
    assert_eq!(slow.head().cache_status(), "HIT");
    proxy.get("/10?2");
    // Set only now, or the entry could go before it is asked for again.
    proxy.configure(|setup| setup.cache("inactive=1s"));
    proxy.reload();
    wait_until("the newer entry to go", || proxy.cache_files().len() < 2);
    assert!(only_file(&proxy).metadata().unwrap().len() > MIB as u64);
    assert_seeded(&slow.response().body, 1, 16 * MIB);
    wait_until("the other to follow", || proxy.cache_files().is_empty());
}

#[test]
fn an_evicted_file_is_not_kept_open() {
    let origin = origin();
    let proxy = caching(&origin).cache("inactive=1s").start();
    wait_until("an open file", || {
        proxy.get("/100000?1");
        open_cache_files(&proxy) == 1
    });
    wait_until("the file to be closed", || {
        proxy.cache_files().is_empty() && open_cache_files(&proxy) == 0
    });
}

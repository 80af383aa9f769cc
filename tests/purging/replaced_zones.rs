//! Purging while the workers of one cache directory use different zones, or the directory is gone.

use std::fs;
use std::os::unix::fs::MetadataExt;

use testbed::{Client, Origin, Proxy, Setup, Signal, process, wait_until};

use crate::{purge, purge_request, setup, statuses, tagging_origin, warm};

fn one_worker(origin: &Origin) -> Setup {
    Setup::caching(origin)
        .http("proxy_cache_key $request_uri;")
        .location("proxy_cache_purge PURGE from 127.0.0.1;")
}

/// Otherwise they would pass a purge on from the journal.
fn stop_managers(proxy: &Proxy) {
    proxy.pids_of("cache-manager").iter().for_each(|&pid| process::kill(pid, Signal::SIGSTOP));
}

/// Begins an upgrade that resizes the zone, and connects to the old worker and to the new.
fn connect_to_both(proxy: &Proxy) -> [Client; 2] {
    let (mut old, master, worker) = (proxy.connect(), proxy.pid(), proxy.pids_of("cache-worker"));
    old.get("/old");
    proxy.configure(|setup| setup.cache("keys_zone=z:3m"));
    proxy.signal(Signal::SIGUSR2);
    wait_until("the new master", || proxy.pid() != master);
    process::kill(worker[0], Signal::SIGSTOP);
    let mut new = proxy.connect();
    new.get("/new");
    process::kill(worker[0], Signal::SIGCONT);
    [old, new]
}

#[test]
fn a_purge_reaches_the_workers_of_both_zones_without_the_managers() {
    let origin = tagging_origin();
    // After an earlier resize, the purge word is in neither zone.
    for resized_before in [false, true] {
        let proxy = one_worker(&origin).start();
        if resized_before {
            let first = proxy.pids_of("cache-worker")[0];
            proxy.configure(|setup| setup.cache("keys_zone=z:2m"));
            proxy.reload();
            wait_until("the first worker to exit", || !process::is_alive(first));
        }
        let targets = ["/by-old", "/by-new", "/by-shell"];
        warm(&proxy, &targets);
        let mut clients = connect_to_both(&proxy);
        stop_managers(&proxy);
        for (by, target) in targets.into_iter().enumerate() {
            let ask = |client: &mut Client| client.get(target).cache_status().to_owned();
            (0..3).for_each(|_| assert_eq!(clients.each_mut().map(ask), ["HIT"; 2]));
            match clients.get_mut(by) {
                Some(client) => assert_eq!(client.send(purge_request(target)).status, 200),
                None => _ = purge(&proxy, &["--key", target]),
            }
            assert_eq!(clients.each_mut().map(ask), ["MISS"; 2], "{target}");
        }
    }
}

#[test]
fn the_shell_reaches_a_zone_that_the_configuration_has_since_renamed() {
    let origin = tagging_origin();
    let proxy = one_worker(&origin).start();
    warm(&proxy, &["/"]);
    stop_managers(&proxy);
    proxy.configure(|setup| setup.cache("keys_zone=other:1m levels=2"));
    purge(&proxy, &["--all"]);
    assert_eq!(statuses(&proxy, ["/"]), ["MISS"]);
}

#[test]
fn a_running_cache_whose_directory_was_removed_can_be_purged() {
    let origin = tagging_origin();
    let proxy = setup(&origin).start();
    warm(&proxy, &["/"]);
    let owner = proxy.path("cache").metadata().unwrap().uid();
    stop_managers(&proxy);
    // It would make the directory again within a second.
    proxy.signal(Signal::SIGSTOP);
    fs::remove_dir_all(proxy.path("cache")).unwrap();
    purge(&proxy, &["--all"]);
    for name in ["cache", "cache/.purges"] {
        assert_eq!(proxy.path(name).metadata().unwrap().uid(), owner, "{name}");
    }
    assert_eq!(statuses(&proxy, ["/"; 2]), ["MISS", "HIT"]);
}

//! An acknowledged purge holds through whatever comes after it.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};

use testbed::{Client, Proxy, Signal, wait_until};

use crate::{NO_SWEEP, purge, purge_request, setup, statuses, tagging_origin, warm};

const TARGETS: [&str; 5] = ["/a/1", "/a/2", "/a/3", "/b?red", "/kept"];

fn holds_after(event: impl Fn(&Proxy)) {
    let origin = tagging_origin();
    let proxy =
        setup(&origin).cache(NO_SWEEP).location("proxy_cache_purge PURGE from 127.0.0.1;").start();
    warm(&proxy, &TARGETS);
    purge(&proxy, &["--tag", "red"]);
    assert_eq!(proxy.send(purge_request("/a/*")).status, 200);
    event(&proxy);
    assert_eq!(statuses(&proxy, TARGETS), ["MISS", "MISS", "MISS", "MISS", "HIT"]);
    // What was fetched since is newer than the rules, which are still pending.
    event(&proxy);
    assert_eq!(statuses(&proxy, TARGETS), ["HIT"; 5]);
}

#[test]
fn through_kill_9_and_the_loss_of_the_zone() {
    holds_after(|proxy| {
        let zones = proxy.zone_files();
        proxy.kill_all();
        assert_eq!(zones.iter().filter(|zone| fs::remove_file(zone).is_ok()).count(), 1);
        proxy.start();
    });
}

#[test]
fn through_a_restart() {
    holds_after(Proxy::restart);
}

#[test]
fn through_a_reload_that_resizes_the_zone() {
    holds_after(|proxy| {
        let (from, to) = if proxy.read("nginx.conf").contains("z:1m") {
            ("z:1m", "z:2m")
        } else {
            ("z:2m", "z:1m")
        };
        proxy.edit_configuration(from, to);
        proxy.reload();
    });
}

#[test]
fn a_cache_can_be_purged_while_it_is_stopped_or_dead() {
    for end in [Proxy::stop, Proxy::kill_all] {
        let origin = tagging_origin();
        let proxy = setup(&origin).cache(NO_SWEEP).start();
        warm(&proxy, &TARGETS);
        end(&proxy);
        purge(&proxy, &["--prefix", "/a/"]);
        proxy.start();
        assert_eq!(statuses(&proxy, TARGETS), ["MISS", "MISS", "MISS", "HIT", "HIT"]);
    }
}

#[test]
#[ignore = "needs root"]
fn a_journal_that_root_began_is_the_workers_too() {
    let origin = tagging_origin();
    let proxy = setup(&origin)
        .main("user nobody nogroup;")
        .location("proxy_cache_purge PURGE from 127.0.0.1;")
        .start();
    warm(&proxy, &TARGETS);
    purge(&proxy, &["--tag", "red"]);
    let journal = proxy.path("cache/.purges").metadata().unwrap();
    assert!(journal.uid() != 0 && journal.mode() & 0o777 == 0o600);
    assert_eq!(proxy.send(purge_request("/a/*")).status, 200);
    assert_eq!(statuses(&proxy, TARGETS), ["MISS", "MISS", "MISS", "MISS", "HIT"]);
}

#[test]
fn a_removed_cache_directory_can_still_be_purged() {
    let origin = tagging_origin();
    let proxy = setup(&origin).location("proxy_cache_purge PURGE from 127.0.0.1;").start();
    warm(&proxy, &TARGETS);
    fs::set_permissions(proxy.prefix(), fs::Permissions::from_mode(0o777)).unwrap();
    fs::remove_dir_all(proxy.path("cache")).unwrap();
    assert_eq!(proxy.send(purge_request("/*")).status, 200);
    assert_eq!(statuses(&proxy, TARGETS), ["MISS"; 5]);
}

#[test]
fn a_purge_that_an_old_worker_takes_during_a_resize_reaches_the_new_ones() {
    let origin = tagging_origin();
    let proxy =
        setup(&origin).cache(NO_SWEEP).location("proxy_cache_purge PURGE from 127.0.0.1;").start();
    warm(&proxy, &TARGETS);
    let mut to_an_old_worker = proxy.connect();
    to_an_old_worker.get("/kept");
    to_an_old_worker.write("PURGE /a/* HTTP/1.1\r\n");
    proxy.edit_configuration("z:1m", "z:2m");
    proxy.reload();
    warm(&proxy, &TARGETS);
    assert_eq!(to_an_old_worker.write("Host: localhost\r\n\r\n").response().status, 200);
    assert_eq!(statuses(&proxy, TARGETS), ["MISS", "MISS", "MISS", "HIT", "HIT"]);
}

#[test]
fn a_purge_that_a_new_worker_takes_during_a_resize_reaches_the_old_ones() {
    let origin = tagging_origin();
    let proxy =
        setup(&origin).cache(NO_SWEEP).location("proxy_cache_purge PURGE from 127.0.0.1;").start();
    warm(&proxy, &TARGETS);
    let (old, mut to_an_old_worker) = (proxy.pid(), proxy.connect());
    to_an_old_worker.get("/kept");
    // After USR2 both generations serve until they are told otherwise.
    proxy.configure(|setup| setup.cache("keys_zone=z:2m").server("listen 127.0.0.1:%PORT2%;"));
    proxy.signal(Signal::SIGUSR2);
    wait_until("the new master", || proxy.pid() != old);
    assert_eq!(to_an_old_worker.get("/a/1").cache_status(), "HIT");
    assert_eq!(Client::connect(proxy.other_port(2)).send(purge_request("/a/*")).status, 200);
    assert_eq!(to_an_old_worker.get("/a/1").cache_status(), "MISS");
}

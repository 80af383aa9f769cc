use testbed::{Proxy, wait_until};

use crate::{BODY, fetch, origin, start, stored};

/// Room for 20 objects.
const LIMIT: &str = "max_size=1280k";

/// Makes objects 0 to 4 popular.
fn make_popular(proxy: &Proxy) {
    fetch(proxy, 0..5, "MISS");
    (0..3).for_each(|_| fetch(proxy, 0..5, "HIT"));
}

/// Requests 40 new objects once each, and returns how many popular ones are left.
fn popular_after_scan(proxy: &Proxy, first: u64) -> usize {
    fetch(proxy, first..first + 40, "MISS");
    wait_until("max_size to hold", || proxy.cache_files().len() == 20);
    stored(proxy).into_iter().filter(|&object| object < 5).count()
}

#[test]
fn s3fifo_keeps_through_a_scan_what_lru_loses() {
    for (policy, survivors) in [("", 0), ("policy=lru", 0), ("policy=s3fifo", 5)] {
        let origin = origin(BODY);
        let proxy = start(&origin, &format!("{LIMIT} {policy}"));
        make_popular(&proxy);
        assert_eq!(popular_after_scan(&proxy, 100), survivors, "{policy}");
    }
}

#[test]
fn s3fifo_remembers_across_a_restart_and_a_crash() {
    let origin = origin(BODY);
    let proxy = start(&origin, &format!("{LIMIT} policy=s3fifo"));
    make_popular(&proxy);
    proxy.restart();
    proxy.wait_for_loader();
    assert_eq!(popular_after_scan(&proxy, 100), 5);
    proxy.kill_all();
    proxy.start();
    proxy.wait_for_loader();
    assert_eq!(popular_after_scan(&proxy, 200), 5);
}

#[test]
fn a_reload_changes_the_policy_and_keeps_the_entries() {
    let origin = origin(BODY);
    let proxy = start(&origin, LIMIT);
    make_popular(&proxy);
    for (policy, first, survivors) in [("s3fifo", 100, 5), ("lru", 200, 0)] {
        proxy.configure(|setup| setup.cache(format!("{LIMIT} policy={policy}")));
        proxy.reload();
        fetch(&proxy, 0..5, "HIT");
        assert_eq!(popular_after_scan(&proxy, first), survivors, "{policy}");
    }
}

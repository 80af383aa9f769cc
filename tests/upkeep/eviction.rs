use std::time::{Duration, Instant};

use testbed::{Request, Setup, assert_seeded, wait_until};

use crate::{BODY, entries, fetch, origin, start, stored, wait_for_survivors};

#[test]
fn the_least_recently_used_go_first_when_max_size_is_passed() {
    let origin = origin(BODY);
    let proxy = start(&origin, "max_size=640k");
    fetch(&proxy, 0..10, "MISS");
    // The second round comes from the hot tier, and must count as use too.
    fetch(&proxy, 0..10, "HIT");
    fetch(&proxy, 0..3, "HIT");
    fetch(&proxy, 10..14, "MISS");
    wait_for_survivors(&proxy, (0..3).chain(7..14));
    wait_until("the zone to agree", || proxy.zone("z")["bytes"] == 640 * 1024);
    fetch(&proxy, 3..4, "MISS");
}

#[test]
fn directories_go_with_their_last_entry() {
    let origin = origin(BODY);
    let proxy = start(&origin, "levels=2:2 max_size=64k");
    fetch(&proxy, 0..20, "MISS");
    wait_for_survivors(&proxy, [19]);
    let children = || proxy.path("cache").read_dir().unwrap().flatten();
    wait_until("one directory to be left", || {
        children().filter(|child| child.path().is_dir()).count() == 1
    });
}

#[test]
fn each_zone_keeps_its_own_limit() {
    let origin = origin(BODY);
    let proxy = Setup::caching(&origin)
        .cache("max_size=128k")
        .http("proxy_cache_path %DIR%/other keys_zone=other:64k max_size=320k;")
        .server("location /other/ { proxy_cache other; proxy_pass http://%ORIGIN%/; }")
        .start();
    for object in 0..8 {
        proxy.get(&format!("/{object}"));
        proxy.get(&format!("/other/{object}"));
    }
    wait_until("both limits to hold", || {
        (proxy.cache_files().len(), proxy.files("other").len()) == (2, 5)
    });
}

#[test]
fn entries_go_while_the_disk_has_less_than_min_free() {
    let origin = origin(BODY);
    let proxy = start(&origin, "min_free=1k");
    fetch(&proxy, 0..5, "MISS");
    fetch(&proxy, 0..5, "HIT");
    proxy.configure(|setup| setup.cache("min_free=1000000g"));
    proxy.reload();
    wait_for_survivors(&proxy, []);
    fetch(&proxy, 0..1, "MISS");
    wait_for_survivors(&proxy, []);
}

#[test]
#[ignore = "needs root"]
fn no_more_is_evicted_than_min_free_needs() {
    let origin = origin(BODY);
    let script = "mkdir %DIR%/cache && mount -t tmpfs -o size=4m none %DIR%/cache && exec \"$@\"";
    let proxy = Setup::caching(&origin)
        .cache("min_free=3000k use_temp_path=off")
        .wrapper(&["unshare", "--mount", "sh", "-c", script, "sh"])
        .start();
    fetch(&proxy, 0..40, "MISS");
    let fitting = (4096 - 3000) / 64;
    wait_until("min_free to hold", || entries(&proxy) <= fitting);
    // The next object's temporary file may already have been there when the manager looked.
    fetch(&proxy, 40 - (fitting - 1)..40, "HIT");
}

#[test]
fn a_zone_that_has_filled_is_kept_at_seven_eighths() {
    let origin = origin(10);
    let proxy = start(&origin, "keys_zone=z:8k");
    let capacity = 110;
    fetch(&proxy, 0..capacity, "MISS");
    assert_eq!(entries(&proxy), capacity);
    fetch(&proxy, capacity..150, "MISS");
    wait_for_survivors(&proxy, 150 - (capacity - capacity / 8)..150);
}

#[test]
fn the_manager_keeps_its_pace() {
    let origin = origin(BODY);
    let proxy = start(&origin, "");
    fetch(&proxy, 0..9, "MISS");
    proxy.configure(|setup| setup.cache("max_size=64k manager_files=2 manager_sleep=300ms"));
    let began = Instant::now();
    proxy.reload();
    wait_for_survivors(&proxy, [8]);
    assert!(began.elapsed() >= 3 * Duration::from_millis(300), "four batches have three pauses");
}

#[test]
fn an_entry_that_is_being_read_is_skipped() {
    const LARGE: usize = 24 << 20;
    let origin = origin(LARGE);
    let proxy = start(&origin, "max_size=60m");
    fetch(&proxy, 0..1, "MISS");
    let mut slow = proxy.begin(Request::get("/0"));
    slow.read_body(1000);
    fetch(&proxy, 1..3, "MISS");
    wait_until("the manager to evict", || proxy.cache_files().len() == 2);
    assert_eq!(stored(&proxy), [0, 2]);
    assert_seeded(&slow.response().body, 0, LARGE);
}

#[test]
fn a_file_deleted_by_hand_stops_counting_without_being_asked_for() {
    let origin = origin(10);
    let proxy = start(&origin, "levels=1");
    // One that goes before its directory is watched is only found out by a request.
    let object = std::cell::Cell::new(0);
    wait_until("an entry to go with its file", || {
        let number = object.replace(object.get() + 1);
        fetch(&proxy, number..number + 1, "MISS");
        proxy.cache_files().iter().for_each(|file| std::fs::remove_file(file).unwrap());
        entries(&proxy) <= number
    });
}

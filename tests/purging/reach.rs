//! Everything that a purge has to reach: hot copies, variants, slices, errors, and files of nginx's.

use testbed::{Origin, Reply, Request, assert_seeded, in_parallel, seeded, wait_until};

use crate::{
    NO_SWEEP, purge, purge_request, setup, start_one_nginx_worker, statuses, tagging_origin, warm,
};

const BY_METHOD: &str = "proxy_cache_purge PURGE from 127.0.0.1;";

#[test]
fn no_worker_serves_an_old_copy_after_the_acknowledgement() {
    let origin = tagging_origin();
    let proxy = setup(&origin).cache(NO_SWEEP).location(BY_METHOD).start();
    in_parallel(4, |thread| {
        let target = format!("/{thread}/page");
        let mut clients: Vec<_> = (0..4).map(|_| proxy.connect()).collect();
        for round in 0..20 {
            let old: Vec<_> = clients.iter_mut().map(|client| client.get(&target).body).collect();
            assert_eq!(clients[round % 4].send(purge_request(&format!("/{thread}/*"))).status, 200);
            assert!(
                clients.iter_mut().all(|client| !old.contains(&client.get(&target).body)),
                "round {round}"
            );
        }
    });
}

#[test]
fn a_key_covers_its_variants() {
    let origin = Origin::start(|request| {
        Reply::ok(request.number.to_string()).max_age(600).with("Vary", "X-Kind")
    });
    let proxy = setup(&origin).start();
    let ask = |kinds: [&str; 3]| {
        kinds.map(|kind| {
            proxy.send(Request::get("/a").with("X-Kind", kind)).cache_status().to_owned()
        })
    };
    assert_eq!([ask(["a", "b", "c"]), ask(["a", "b", "c"])], [["MISS"; 3], ["HIT"; 3]]);
    purge(&proxy, &["--key", "/a"]);
    assert_eq!([ask(["a", "c", "b"]), ask(["a", "b", "c"])], [["MISS"; 3], ["HIT"; 3]]);

    purge(&proxy, &["--key", "/a"]);
    wait_until("every variant to be deleted", || proxy.cache_files().is_empty());
}

#[test]
fn a_key_covers_its_slices() {
    let origin = Origin::start(|request| {
        Reply::ok(seeded(1, 4000)).max_age(600).with("ETag", "\"one\"").ranged(request)
    });
    let proxy = setup(&origin)
        .cache(NO_SWEEP)
        .location(
            "slice 1000; proxy_cache_key $uri$slice_range; proxy_set_header Range $slice_range;",
        )
        .location(BY_METHOD)
        .server("location ~ ^/purge(/.*) { proxy_cache_purge z $1; }")
        .start();
    let fetches = || {
        let before = origin.count();
        assert_seeded(&proxy.get("/big").body, 1, 4000);
        origin.count() - before
    };
    assert_eq!([fetches(), fetches()], [4, 0]);
    purge(&proxy, &["--key", "/big"]);
    assert_eq!([fetches(), fetches()], [4, 0]);
    for target in ["/big", "/purge/big"] {
        assert_eq!(proxy.send(purge_request(target)).status, 200, "{target}");
        assert_eq!([fetches(), fetches()], [4, 0]);
    }
}

#[test]
fn a_cached_failure_is_purged_too() {
    let origin = tagging_origin();
    let proxy = setup(&origin).location("proxy_cache_valid 502 10m;").start();
    let ask = || ["/a", "/b"].map(|target| proxy.get(target).status);
    origin.stop();
    assert_eq!(ask(), [502, 502]);
    origin.resume();
    purge(&proxy, &["--key", "/a"]);
    assert_eq!(ask(), [200, 502]);
    purge(&proxy, &["--all"]);
    assert_eq!(ask(), [200, 200]);
}

#[test]
#[ignore = "needs nginx"]
fn files_from_nginx_are_purged_before_the_loader_reaches_them() {
    let origin = tagging_origin();
    let proxy =
        setup(&origin).cache(format!("{NO_SWEEP} loader_files=1 loader_sleep=1h")).prepare();
    let targets = ["/key", "/prefix/a", "/b?red", "/c?red", "/kept"];
    start_one_nginx_worker(&proxy);
    warm(&proxy, &targets);
    proxy.stop();

    proxy.start();
    purge(&proxy, &["--key", "/key", "--prefix", "/prefix/", "--tag", "red"]);
    assert_eq!(statuses(&proxy, targets), ["MISS", "MISS", "MISS", "MISS", "HIT"]);
    assert_eq!(proxy.zone("z")["cold"], true);
}

#[test]
#[ignore = "needs nginx"]
fn nginx_sees_the_purges_of_a_stopped_cache() {
    let origin = tagging_origin();
    let proxy = setup(&origin).start();
    warm(&proxy, &["/hard", "/soft", "/kept"]);
    proxy.stop();
    purge(&proxy, &["--key", "/hard"]);
    purge(&proxy, &["--key", "/soft", "--soft"]);
    proxy.start_nginx();
    assert_eq!(statuses(&proxy, ["/hard", "/soft", "/kept"]), ["MISS", "EXPIRED", "HIT"]);
}

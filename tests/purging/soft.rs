//! A soft purge expires entries and keeps them.

use testbed::{Origin, Reply};

use crate::{NO_SWEEP, purge, setup, start_one_nginx_worker, statuses, wait_for_retirement, warm};

fn validating_origin() -> Origin {
    Origin::start(|request| {
        let reply = if request.header("If-None-Match").is_some() {
            Reply::status(304)
        } else {
            Reply::ok("page")
        };
        reply.max_age(600).with("ETag", "\"one\"")
    })
}

#[test]
fn the_entry_is_revalidated_once() {
    let origin = validating_origin();
    let proxy = setup(&origin).cache(NO_SWEEP).location("proxy_cache_revalidate on;").start();
    warm(&proxy, &["/a", "/b", "/c"]);
    purge(&proxy, &["--all", "--soft"]);
    assert_eq!(statuses(&proxy, ["/a", "/b", "/c"]), ["REVALIDATED"; 3]);
    warm(&proxy, &["/a", "/b", "/c"]);
    assert_eq!(origin.count(), 6);
}

#[test]
fn only_a_soft_purge_leaves_something_to_serve_on_error() {
    let origin = validating_origin();
    let proxy = setup(&origin).cache(NO_SWEEP).location("proxy_cache_use_stale error;").start();
    warm(&proxy, &["/soft", "/hard"]);
    origin.stop();
    purge(&proxy, &["--prefix", "/hard"]);
    purge(&proxy, &["--all", "--soft"]);
    let stale = proxy.get("/soft");
    assert_eq!((stale.cache_status(), stale.text()), ("STALE", "page"));
    assert_eq!(proxy.get("/hard").status, 502);
}

#[test]
fn the_entry_stays_expired_after_its_rule_has_gone() {
    let origin = validating_origin();
    let proxy = setup(&origin).location("proxy_cache_revalidate on;").start();
    warm(&proxy, &["/a"]);
    purge(&proxy, &["--key", "/a", "--soft"]);
    wait_for_retirement(&proxy);
    purge(&proxy, &["--key", "/other"]);
    assert_eq!(statuses(&proxy, ["/a", "/a"]), ["REVALIDATED", "HIT"]);
}

#[test]
#[ignore = "needs nginx"]
fn a_file_from_nginx_is_revalidated_once() {
    let origin = validating_origin();
    let proxy = setup(&origin).cache(NO_SWEEP).location("proxy_cache_revalidate on;").prepare();
    start_one_nginx_worker(&proxy);
    warm(&proxy, &["/a", "/b"]);
    proxy.stop();
    proxy.start();
    purge(&proxy, &["--all", "--soft"]);
    assert_eq!(
        statuses(&proxy, ["/a", "/b", "/a", "/b"]),
        ["REVALIDATED", "REVALIDATED", "HIT", "HIT"]
    );
}

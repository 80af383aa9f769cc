use testbed::{Origin, Reply, Response, wait_until};

use crate::support::*;

const DATE: &str = "Sun, 06 Nov 1994 08:49:37 GMT";

fn age(response: &Response) -> u64 {
    response.header("Age").expect("a hit has an age").parse().unwrap()
}

#[test]
fn age_counts_against_the_lifetime() {
    let origin = Origin::start(|request| numbered(request).max_age(100).with("Age", 99));
    let proxy = caching(&origin).start();
    proxy.get("/");
    wait_until("the entry to expire", || proxy.get("/").cache_status() == "EXPIRED");
}

#[test]
fn hits_carry_a_growing_age_and_the_origins_date() {
    let origin =
        Origin::start(|request| numbered(request).max_age(600).with("Age", 50).with("Date", DATE));
    let proxy = caching(&origin).start();
    proxy.get("/");
    wait_until("the age to grow", || age(&proxy.get("/")) > 50);
    proxy.restart();
    let hit = proxy.get("/");
    assert!((51..200).contains(&age(&hit)));
    assert_eq!((hit.headers.all("Age").len(), hit.headers.all("Date")), (1, vec![DATE]));
}

#[test]
fn the_switches_restore_nginx() {
    let origin =
        Origin::start(|request| numbered(request).max_age(100).with("Age", 500).with("Date", DATE));
    let proxy =
        caching(&origin).location("proxy_cache_age off; proxy_cache_origin_date off;").start();
    proxy.get("/");
    let hit = proxy.get("/");
    assert_eq!((hit.cache_status(), age(&hit)), ("HIT", 500));
    assert_ne!(hit.header("Date"), Some(DATE));
}

#[test]
fn the_operators_lifetimes_ignore_age() {
    let origin = Origin::start(|request| match request.path() {
        "/accel" => numbered(request).with("X-Accel-Expires", 60).with("Age", 500),
        _ => numbered(request).with("Age", 500),
    });
    let proxy = caching(&origin).location("proxy_cache_valid 1m;").start();
    for target in ["/accel", "/valid"] {
        proxy.get(target);
        assert_eq!(proxy.get(target).cache_status(), "HIT");
    }
}

#[test]
fn heuristics_and_cdn_cache_control_are_opt_in() {
    let origin = Origin::start(|request| match request.path() {
        "/old" => Reply::ok("").with("Last-Modified", DATE),
        _ => {
            Reply::ok("").with("Cache-Control", "no-store").with("CDN-Cache-Control", "max-age=60")
        }
    });
    for (directives, expected) in
        [("", "MISS"), ("proxy_cache_heuristic 10%; proxy_cache_cdn_control on;", "HIT")]
    {
        let proxy = caching(&origin).location(directives).start();
        for target in ["/old", "/cdn"] {
            proxy.get(target);
            assert_eq!(proxy.get(target).cache_status(), expected, "{target}");
        }
    }
}

#[test]
fn fields_of_one_hop_are_not_replayed() {
    let origin = Origin::start(|_| {
        Reply::ok("").max_age(60).with("Connection", "X-Hop").with("X-Hop", 1).with("X-End", 2)
    });
    let proxy = caching(&origin).start();
    proxy.get("/");
    let hit = proxy.get("/");
    assert_eq!(
        (hit.cache_status(), hit.header("X-Hop"), hit.header("X-End")),
        ("HIT", None, Some("2"))
    );
}

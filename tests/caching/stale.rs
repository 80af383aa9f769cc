use testbed::{Gate, Origin, Reply, Request, wait_until};

use crate::support::*;

const IN_BACKGROUND: &str = "proxy_cache_use_stale updating; proxy_cache_background_update on;";

/// Sends a stale "old" first, and then `later`.
fn origin(later: impl Fn() -> Reply + Send + Sync + 'static) -> Origin {
    Origin::start(
        move |request| if request.number == 1 { expired(Reply::ok("old")) } else { later() },
    )
}

#[test]
fn one_refresh_runs_while_all_are_served_stale() {
    let gate = Gate::new();
    let held = gate.clone();
    let origin = origin(move || {
        held.pass();
        Reply::ok("new").max_age(60)
    });
    let proxy = two_workers(caching(&origin)).location(IN_BACKGROUND).start();
    let mut clients = connection_to_each_worker(&proxy, 2);
    let outcomes = [0, 0, 1, 0].map(|client| outcome(&clients[client].get("/")));
    assert_eq!(outcomes, ["MISS absent", "STALE expired", "UPDATING expired", "UPDATING expired"]);
    gate.open();
    wait_until("the new page", || clients[1].get("/").text() == "new");
    assert_eq!((clients[0].get("/").text(), origin.count()), ("new", 2));
}

#[test]
fn an_uncacheable_answer_ends_the_stale_entry() {
    for status in [404, 500] {
        let origin = origin(move || Reply::status(status));
        let proxy = caching(&origin).location(IN_BACKGROUND).start();
        proxy.get("/");
        wait_until("the old page to end", || proxy.get("/").status == status);
        wait_until("its file to go", || proxy.cache_files().is_empty());
    }
}

#[test]
fn unless_use_stale_covers_it_or_the_switch_is_off() {
    for directive in ["proxy_cache_use_stale http_404;", "proxy_cache_drop_stale off;"] {
        let origin = origin(|| Reply::status(404));
        let proxy = caching(&origin).location(IN_BACKGROUND).location(directive).start();
        proxy.get("/");
        wait_until("several refreshes", || {
            assert_eq!(proxy.get("/").text(), "old");
            origin.count() > 3
        });
    }
}

#[test]
fn stale_stands_in_for_the_failures_that_are_named() {
    let origin = Origin::start(|request| match request.header("X-Fail") {
        None => expired(Reply::ok("old")),
        Some("error") => Reply::hang_up(),
        Some("invalid_header") => Reply::raw("HTTP/1.1 200 OK\r\nno colon\r\n\r\n"),
        Some(status) => Reply::status(status.parse().unwrap()),
    });
    let proxy = caching(&origin).location("proxy_cache_use_stale error http_503;").start();
    proxy.get("/");
    for (failure, status) in [("error", 200), ("503", 200), ("invalid_header", 502), ("500", 500)] {
        let response = proxy.send(Request::get("/").with("X-Fail", failure));
        assert_eq!(response.status, status, "{failure}");
        assert_eq!(outcome(&response) == "STALE origin-error", status == 200, "{failure}");
    }
}

#[test]
fn the_origin_can_grant_and_forbid_stale_use() {
    for (control, directives, status) in [
        ("max-age=1, stale-if-error=600", "", 200),
        ("max-age=1, stale-while-revalidate=600", "", 200),
        ("max-age=1", "", 502),
        ("max-age=1, must-revalidate", "proxy_cache_use_stale error;", 502),
    ] {
        let origin = Origin::start(move |request| match request.number {
            1 => Reply::ok("old").with("Cache-Control", control),
            _ => Reply::hang_up(),
        });
        let proxy = caching(&origin).location(directives).start();
        proxy.get("/");
        wait_until("the entry to expire", || proxy.get("/").cache_status() != "HIT");
        assert_eq!(proxy.get("/").status, status, "{control}");
    }
}

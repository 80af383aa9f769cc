//! A stale copy that the settings allow is served when the origin fails.

use testbed::{Origin, Reply, Request, Response, Setup, Signal, process};

use crate::scenes::{gated, mirror, purge};
use crate::support::expired;

#[track_caller]
fn assert_stale_page(response: &Response) {
    assert_eq!((response.status, response.cache_status()), (200, "STALE"));
    assert_eq!(response.text(), "page");
}

#[test]
fn one_bypassing_request_that_fails_does_not_displace_the_stale_copy() {
    let origin = Origin::start(|_| expired(Reply::ok("page")));
    let proxy = Setup::caching(&origin)
        .location("proxy_cache_valid any 1m; proxy_cache_use_stale error;")
        .location("proxy_cache_bypass $http_refresh;")
        .start();
    proxy.get("/");
    origin.stop();
    assert_stale_page(&proxy.get("/"));
    assert_eq!(proxy.send(Request::get("/").with("Refresh", 1)).status, 502);
    assert_stale_page(&proxy.get("/"));
}

#[test]
fn a_soft_purge_during_a_refresh_leaves_a_stale_copy() {
    let (origin, gate) = gated(|request, gate| match request.number {
        1 => expired(Reply::ok("page")),
        2 => {
            gate.pass();
            Reply::ok("page").max_age(600)
        }
        _ => Reply::status(503),
    });
    let proxy = Setup::caching(&origin).location("proxy_cache_use_stale http_503;").start();
    proxy.get("/");
    let mut refresh = proxy.begin(Request::get("/"));
    gate.wait_for_arrivals(1);
    // The refresh alone is to decide what becomes of the entry.
    process::kill(proxy.pids_of("cache-manager")[0], Signal::SIGSTOP);
    purge(&proxy, &["--all", "--soft"]);
    gate.open();
    assert_eq!(refresh.response().text(), "page");
    assert_stale_page(&proxy.get("/"));
}

#[test]
fn an_intercepted_redirect_does_not_end_the_entry() {
    let storage = Origin::start(|request| match request.number {
        1 => expired(Reply::ok("page")),
        _ => Reply::status(503),
    });
    let (_registry, setup) = mirror(&storage);
    let proxy = setup.http("proxy_cache_key $uri; proxy_cache_use_stale http_503;").start();
    assert_eq!(proxy.get("/").text(), "page");
    (0..2).for_each(|_| assert_stale_page(&proxy.get("/")));
    assert_eq!(storage.count(), 3);
}

#[test]
fn an_error_page_can_fall_back_on_the_cache_that_its_request_bypassed() {
    let origin = Origin::start(|request| match request.number {
        1 => expired(Reply::ok("page")),
        _ => Reply::status(503),
    });
    let cached = format!("proxy_pass http://{}; proxy_cache_use_stale http_503;", origin.address());
    let proxy = Setup::caching(&origin)
        .http("proxy_cache_key $uri;")
        .location("proxy_cache_bypass 1; proxy_intercept_errors on; error_page 503 = @cached;")
        .server(format!("location @cached {{ {cached} }}"))
        .start();
    proxy.get("/");
    assert_stale_page(&proxy.get("/"));
}

//! Once traffic stops everything is cleared away, and no request holds up another key's clean-up.

use std::time::Duration;

use testbed::{Origin, Proxy, Reply, Request, Setup, wait_until};

use crate::scenes::{gated, purge, wait_until_no_rule_is_pending};
use crate::support::{expired, locking, wait_for_requests_in_progress};

fn assert_rules_retire_during_an_endless_stream(client_stays: bool) {
    let origin = Origin::start(|request| match request.path() {
        "/events" => Reply::seeded(1, 1 << 30)
            .with("Content-Type", "text/event-stream")
            .max_age(600)
            .chunked()
            .drip(16, Duration::from_millis(20)),
        _ => Reply::ok("page").max_age(600),
    });
    let proxy =
        Setup::caching(&origin).location("proxy_http_version 1.1; proxy_cache_key $uri;").start();
    proxy.get("/page");
    let mut client = proxy.begin(Request::get("/events"));
    client.read_body(160);
    let _client = client_stays.then_some(client);
    purge(&proxy, &["--key", "/page"]);
    wait_until_no_rule_is_pending(&proxy);
    assert_eq!(proxy.get("/page").cache_status(), "MISS");
}

#[test]
fn an_endless_stream_whose_client_has_left_holds_up_no_purge_rule() {
    assert_rules_retire_during_an_endless_stream(false);
}

#[test]
fn an_endless_stream_whose_client_stays_holds_up_no_rule_of_another_key() {
    assert_rules_retire_during_an_endless_stream(true);
}

/// Not counting the one that asks.
fn connections(proxy: &Proxy) -> usize {
    let status = proxy.get("/status");
    status.text().split_whitespace().nth(2).unwrap().parse::<usize>().unwrap() - 1
}

#[test]
fn waiters_that_disconnect_are_released_while_the_fetch_goes_on() {
    let (origin, gate) = gated(|_, gate| {
        gate.pass();
        Reply::ok("page").max_age(600)
    });
    let proxy = locking(Setup::caching(&origin)).start();
    let mut first = proxy.begin(Request::get("/"));
    gate.wait_for_arrivals(1);
    let waiters = [(); 20].map(|()| proxy.begin(Request::get("/")));
    wait_for_requests_in_progress(&proxy, 21);
    assert!(connections(&proxy) >= 21);
    drop(waiters);
    wait_until("the waiters' connections to be closed", || connections(&proxy) == 1);
    gate.open();
    assert_eq!((first.response().text(), origin.count()), ("page", 1));
}

#[test]
fn a_background_update_that_fails_starts_no_other() {
    let origin = Origin::start(|request| match request.number {
        1 => expired(Reply::ok("page")),
        _ => Reply::hang_up(),
    });
    let proxy = Setup::caching(&origin)
        .location("proxy_cache_use_stale updating; proxy_cache_background_update on;")
        .location("proxy_cache_key $request_uri; error_page 502 /sorry;")
        .start();
    proxy.get("/");
    assert_eq!(proxy.get("/").cache_status(), "STALE");
    origin.wait_for_requests(3);
    // A graceful stop waits for background updates.
    proxy.stop();
    assert_eq!(origin.count(), 3, "the page, its update, and the update's error page");
}

//! An earlier fetch never replaces a later one, and a stale entry that is asked for gets refreshed.

use testbed::{Gate, Origin, Reply, Request, Setup};

use crate::scenes::gated;
use crate::support::{expired, numbered};

#[test]
fn a_fetch_that_cannot_be_stored_is_nobodys_refresh() {
    let (origin, gate) = gated(|request, gate| match (request.header("Cookie"), request.number) {
        (Some(_), _) => {
            gate.pass();
            Reply::ok("personal").max_age(600)
        }
        (None, 1) => expired(Reply::ok("old")),
        (None, _) => Reply::ok("new").max_age(600),
    });
    let proxy = Setup::caching(&origin)
        .location("proxy_cache_bypass $cookie_user; proxy_no_cache $cookie_user;")
        .location("proxy_cache_use_stale updating;")
        .start();
    proxy.get("/");
    let mut logged_in = proxy.begin(Request::get("/").with("Cookie", "user=alice"));
    gate.wait_for_arrivals(1);
    assert_eq!(proxy.get("/").text(), "new");
    gate.open();
    assert_eq!(logged_in.response().text(), "personal");
    assert_eq!((proxy.get("/").text(), origin.count()), ("new", 3));
}

/// The first fetch is held up by `delay`, and a second overtakes it through `proxy_cache_bypass`.
fn assert_the_later_fetch_wins(delay: fn(Reply, &Gate) -> Reply) {
    let (origin, gate) = gated(move |request, gate| {
        let reply = numbered(request).max_age(600);
        if request.number == 1 { delay(reply, gate) } else { reply }
    });
    let proxy = Setup::caching(&origin).location("proxy_cache_bypass $http_refresh;").start();
    let mut slow = proxy.begin(Request::get("/"));
    gate.wait_for_arrivals(1);
    assert_eq!(proxy.send(Request::get("/").with("Refresh", 1)).text(), "2");
    gate.open();
    assert_eq!(slow.response().status, 200);
    let stored = proxy.get("/");
    assert_eq!((stored.cache_status(), stored.text()), ("HIT", "2"));
}

#[test]
fn an_answer_with_a_slow_head_does_not_replace_a_later_one() {
    assert_the_later_fetch_wins(|reply, gate| {
        gate.pass();
        reply
    });
}

#[test]
fn an_answer_with_a_slow_body_does_not_replace_a_later_one() {
    assert_the_later_fetch_wins(|reply, gate| reply.hold_at(0, gate));
}

#[test]
fn a_condition_on_the_answer_lets_the_origin_end_a_stale_entry() {
    let origin = Origin::start(|request| match request.number {
        1 => expired(Reply::ok("page")),
        2 => Reply::status(404),
        _ => Reply::status(503),
    });
    let proxy = Setup::caching(&origin)
        .http("map $upstream_status $unwanted { 200 0; default 1; }")
        .location("proxy_no_cache $unwanted; proxy_cache_use_stale http_503;")
        .start();
    assert_eq!([(); 3].map(|()| proxy.get("/").status), [200, 404, 503]);
}

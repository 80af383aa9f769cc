use testbed::{Gate, Origin, Reply, Request};

use crate::support::*;

fn origin() -> Origin {
    Origin::start(|request| match request.header("X-Status") {
        Some(status) => Reply::status(status.parse().unwrap()),
        None if request.path() == "/varies" => numbered(request).max_age(60).with("Vary", "X-Kind"),
        None => numbered(request).max_age(60),
    })
}

fn change(method: &str, target: &str, status: u16) -> Request {
    Request::new(method, target).with("X-Status", status)
}

#[test]
fn an_unsafe_request_that_succeeds_ends_the_entry() {
    let origin = origin();
    let proxy = caching(&origin).location("proxy_cache_key $request_method$uri;").start();
    for (method, status, expected) in [
        ("POST", 303, "MISS"),
        ("DELETE", 204, "MISS"),
        ("PUT", 403, "HIT"),
        ("OPTIONS", 200, "HIT"),
    ] {
        proxy.get("/");
        assert_eq!(proxy.get("/").cache_status(), "HIT");
        proxy.send(change(method, "/", status));
        assert_eq!(proxy.get("/").cache_status(), expected, "{method}");
    }
}

#[test]
fn with_all_its_variants() {
    let origin = origin();
    let proxy = caching(&origin).start();
    let fetch_all = || {
        ["a", "b", "c"]
            .map(|kind| proxy.send(Request::get("/varies").with("X-Kind", kind)).text().to_owned())
    };
    assert_eq!(fetch_all(), fetch_all());
    proxy.send(change("POST", "/varies", 200));
    assert_eq!(fetch_all(), ["5", "6", "7"]);
}

#[test]
fn and_a_fetch_that_was_in_flight() {
    let gate = Gate::new();
    let held = gate.clone();
    let origin = Origin::start(move |request| {
        let reply = Reply::ok(format!("page {}", request.number)).max_age(60);
        if request.number == 1 { reply.hold_at(2, &held) } else { reply }
    });
    let proxy = locking(caching(&origin)).start();
    let mut early = proxy.begin(Request::get("/"));
    early.read_body(2);
    proxy.send(Request::new("POST", "/"));
    assert_eq!(proxy.get("/").text(), "page 3");
    gate.open();
    assert_eq!(early.response().text(), "page 1");
    assert_eq!(proxy.get("/").text(), "page 3");
}

#[test]
fn the_switch_restores_nginx() {
    let origin = origin();
    let proxy = caching(&origin).location("proxy_cache_invalidate off;").start();
    proxy.get("/");
    proxy.send(change("POST", "/", 200));
    assert_eq!(proxy.get("/").cache_status(), "HIT");
}

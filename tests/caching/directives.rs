use testbed::{Origin, Reply, Request};

use crate::support::*;

fn origin() -> Origin {
    Origin::start(|request| numbered(request).max_age(60).with("X-Target", &request.target))
}

#[test]
fn min_uses_counts_across_workers() {
    let origin = origin();
    let proxy = two_workers(caching(&origin)).location("proxy_cache_min_uses 3;").start();
    let mut clients = connection_to_each_worker(&proxy, 2);
    let outcomes = [0, 1, 0, 1].map(|client| outcome(&clients[client].get("/")));
    assert_eq!(outcomes, ["MISS min-uses", "MISS min-uses", "MISS absent", "HIT"]);
}

#[test]
fn bypass_replaces_the_entry_and_no_cache_leaves_it() {
    let origin = origin();
    let rules = "proxy_cache_key $uri; proxy_cache_bypass $arg_b; proxy_no_cache $arg_n;";
    let proxy = caching(&origin).location(rules).start();
    let seen = ["/", "/?b=1", "/?b=0", "/?b=1&n=1", "/"].map(|target| {
        let response = proxy.get(target);
        format!("{}: {}", outcome(&response), response.text())
    });
    assert_eq!(
        seen,
        ["MISS absent: 1", "BYPASS bypass: 2", "HIT: 2", "BYPASS no-cache-rule: 3", "HIT: 2"]
    );
}

#[test]
fn no_cache_may_ask_whether_the_request_was_a_bypass() {
    let origin = origin();
    let proxy = caching(&origin)
        .http("map $upstream_cache_status $unwanted { default 1; BYPASS 0; }")
        .location("proxy_cache_key $uri; proxy_cache_bypass $arg_b; proxy_no_cache $unwanted;")
        .start();
    let seen = ["/", "/?b=1", "/"].map(|target| outcome(&proxy.get(target)));
    assert_eq!(seen, ["MISS no-cache-rule", "BYPASS bypass", "HIT"]);
}

#[test]
fn no_cache_sees_the_status_and_fields_that_will_be_sent() {
    let origin = Origin::start(|request| match request.target.as_str() {
        "/private" => Reply::ok("mine").max_age(600).with("X-Private", 1),
        "/missing" => Reply::status(404).max_age(600),
        _ => Reply::ok("page").max_age(600),
    });
    let proxy = caching(&origin)
        .http("map $status $is_odd { default 1; 200 0; }")
        .location("proxy_no_cache $sent_http_x_private $is_odd;")
        .start();
    let second = |target| [(); 2].map(|()| outcome(&proxy.get(target)))[1].clone();
    let seen = ["/", "/private", "/missing"].map(second);
    assert_eq!(seen, ["HIT", "MISS no-cache-rule", "MISS no-cache-rule"]);
}

#[test]
fn an_answer_that_no_cache_keeps_out_still_meets_the_range_and_conditions() {
    let origin = Origin::start(|_| {
        Reply::ok("0123456789").max_age(600).with("ETag", "\"v\"").with("Accept-Ranges", "bytes")
    });
    let proxy = caching(&origin).location("proxy_no_cache 1;").start();
    let part = proxy.send(Request::get("/").with("Range", "bytes=2-4"));
    assert_eq!((part.status, &part.body[..]), (206, &b"234"[..]));
    let same = proxy.send(Request::get("/").with("If-None-Match", "\"v\""));
    assert_eq!((same.status, outcome(&same).as_str()), (304, "MISS no-cache-rule"));
}

#[test]
fn the_zone_may_be_a_variable() {
    let origin = origin();
    let proxy = caching(&origin).location("proxy_cache $arg_zone;").start();
    proxy.get("/?zone=z");
    assert_eq!(proxy.get("/?zone=z").cache_status(), "HIT");
    assert_eq!(proxy.get("/?zone=off").header("X-Cache-Status"), None);
    assert_eq!(proxy.get("/?zone=other").status, 500);
    proxy.wait_for_log("cache \"other\" not found");
}

#[test]
fn post_is_cached_by_its_body_when_asked() {
    let origin = Origin::start(|request| Reply::ok(request.body.clone()).max_age(60));
    let proxy = caching(&origin)
        .location("proxy_cache_methods POST; proxy_cache_key $uri|$request_body;")
        .start();
    for (body, expected) in [("a", "MISS"), ("b", "MISS"), ("a", "HIT")] {
        let response = proxy.send(Request::new("POST", "/").with_body(body));
        assert_eq!((response.text(), response.cache_status()), (body, expected));
    }
}

#[test]
fn head_fills_the_cache_for_get() {
    let origin = origin();
    let proxy = caching(&origin).start();
    assert_eq!(proxy.send(Request::new("HEAD", "/")).cache_status(), "MISS");
    assert_eq!(origin.last_request().method, "GET");
    wait_for_entries(&proxy, 1);
    assert_eq!(proxy.get("/").text(), "1");
}

#[test]
fn an_unconverted_head_never_answers_a_get() {
    let origin = origin();
    let proxy = caching(&origin).location("proxy_cache_convert_head off;").start();
    for expected in ["MISS", "HIT", "HIT"] {
        let response = proxy.send(Request::new("HEAD", "/"));
        assert_eq!(
            (response.cache_status(), response.header("Content-Length")),
            (expected, Some("1"))
        );
    }
    assert_eq!(proxy.get("/").text(), "2");
}

#[test]
fn a_far_range_goes_to_the_origin() {
    let origin = Origin::start(|request| Reply::ok("0123456789").max_age(60).ranged(request));
    let proxy = caching(&origin).location("proxy_cache_max_range_offset 5;").start();
    let ask = |range| outcome(&proxy.send(Request::get("/").with("Range", range)));
    assert_eq!(ask("bytes=7-"), "MISS range-offset");
    assert_eq!(origin.last_request().header("Range"), Some("bytes=7-"));
    assert_eq!([ask("bytes=2-"), ask("bytes=7-")], ["MISS absent", "HIT"]);
}

#[test]
fn errors_are_cached_too() {
    let origin = Origin::start(|request| {
        if request.path() == "/down" { Reply::hang_up() } else { Reply::status(404) }
    });
    let proxy = caching(&origin)
        .location(
            "proxy_cache_valid 404 502 1m; proxy_intercept_errors on; error_page 404 = @other;",
        )
        .server("location @other { return 200 other; }")
        .start();
    for expected in ["MISS", "HIT"] {
        let (down, missing) = (proxy.get("/down"), proxy.get("/missing"));
        assert_eq!((down.status, down.cache_status()), (502, expected));
        assert_eq!((missing.text(), missing.cache_status()), ("other", expected));
    }
    assert_eq!(origin.count(), 2);
}

#[test]
fn ignored_headers_have_no_say() {
    let origin = Origin::start(|request| {
        numbered(request)
            .with("Cache-Control", "no-store")
            .with("Set-Cookie", "a=b")
            .with("Vary", "*")
    });
    let proxy = caching(&origin)
        .location("proxy_cache_valid 1m; proxy_ignore_headers Cache-Control Set-Cookie Vary;")
        .start();
    proxy.get("/");
    assert_eq!(proxy.get("/").cache_status(), "HIT");
}

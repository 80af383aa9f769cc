//! `$upstream_cache_reason` and `Cache-Status`.

use testbed::{Origin, Reply, Request};

use crate::{origin, setup};

const SHOW: &str = "add_header X-Reason $upstream_cache_reason always;";

#[test]
fn each_cause_has_its_word() {
    let origin = Origin::start(|request| {
        let reply = Reply::ok("page");
        match request.path() {
            "/no-lifetime" => reply,
            "/zero-lifetime" => reply.max_age(0),
            "/no-store" | "/private" | "/no-cache" => {
                reply.with("Cache-Control", &request.path()[1..])
            }
            "/set-cookie" => reply.max_age(600).with("Set-Cookie", "a=b"),
            "/vary" => reply.max_age(600).with("Vary", "*"),
            "/unbuffered" => reply.max_age(600).with("X-Accel-Buffering", "no"),
            "/variant" => reply.max_age(600).with("Vary", "X-Kind"),
            "/no-room" => Reply::seeded(1, 12 << 20).max_age(600),
            "/origin-error" => Reply::hang_up(),
            _ => reply.max_age(600),
        }
    });
    let proxy = setup(&origin)
        .cache("max_size=1m")
        .http(SHOW)
        .http("proxy_cache_bypass $http_x_bypass; proxy_no_cache $http_x_no_cache;")
        .server("location /min-uses { proxy_pass http://%ORIGIN%; proxy_cache_min_uses 2; }")
        .start();
    for target in ["/variant", "/expired", "/hit"] {
        proxy.get(target);
    }
    proxy.run(&["purge", "--key", "/expired", "--soft"]).success();

    let by_path = [
        "absent",
        "expired",
        "no-lifetime",
        "zero-lifetime",
        "no-store",
        "private",
        "no-cache",
        "set-cookie",
        "vary",
        "unbuffered",
        "min-uses",
        "no-room",
        "origin-error",
    ];
    let by_request = [
        Request::get("/authorization").with("Authorization", "Basic YTpi"),
        Request::get("/bypass").with("X-Bypass", 1),
        Request::get("/no-cache-rule").with("X-No-Cache", 1),
        Request::get("/variant").with("X-Kind", "other"),
        Request::new("DELETE", "/method"),
    ];
    for request in
        by_path.map(|word| Request::get(&format!("/{word}"))).into_iter().chain(by_request)
    {
        let word = request.path()[1..].to_owned();
        assert_eq!(proxy.send(request).header("X-Reason"), Some(word.as_str()));
    }
    assert_eq!(proxy.get("/hit").header("X-Reason"), None);
}

#[test]
fn cache_status_is_sent_only_when_asked_for() {
    let origin = origin();
    let proxy = setup(&origin)
        .server("location /off { proxy_pass http://%ORIGIN%; }")
        .location("cache_status_header on;")
        .start();
    for (target, parts) in [
        ("/a", &["; fwd=uri-miss", "; stored"][..]),
        ("/a", &["cache-master; hit", "; ttl="]),
        ("/cookie", &["; fwd=uri-miss", "; detail=set-cookie"]),
    ] {
        let response = proxy.get(target);
        let field = response.header("Cache-Status").unwrap();
        assert!(parts.iter().all(|part| field.contains(part)), "{field}");
    }
    assert_eq!(proxy.get("/off").header("Cache-Status"), None);
}

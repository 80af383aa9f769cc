//! NGINX Plus's spelling and ngx_cache_purge's.

use testbed::{Request, Setup};

use crate::{NO_SWEEP, purge_request, setup, statuses, tagging_origin, warm};

/// Lets a test speak for any client address.
const REAL_IP: &str = "set_real_ip_from 127.0.0.1;";

#[test]
fn purge_is_an_ordinary_method_where_it_is_not_configured() {
    let origin = tagging_origin();
    let proxy = setup(&origin).location("proxy_cache_invalidate off;").start();
    warm(&proxy, &["/a"]);
    proxy.send(purge_request("/a"));
    assert_eq!(origin.last_request().method, "PURGE");
    assert_eq!(statuses(&proxy, ["/a"]), ["HIT"]);
}

#[test]
fn a_condition_answers_204_and_a_star_makes_a_prefix() {
    let origin = tagging_origin();
    let proxy = Setup::caching(&origin)
        .cache(NO_SWEEP)
        .http("map $request_method $purge { PURGE 1; default 0; }")
        .location("proxy_cache_purge $purge;")
        .start();
    let targets = ["/a", "/a/b", "/c"];
    for (target, expected) in
        [("/a", ["MISS", "HIT", "HIT"]), ("/a*", ["MISS", "MISS", "HIT"]), ("/none", ["HIT"; 3])]
    {
        warm(&proxy, &targets);
        assert_eq!(proxy.send(purge_request(target)).status, 204);
        assert_eq!(statuses(&proxy, targets), expected, "{target}");
    }
    assert!(origin.requests().iter().all(|request| request.method == "GET"));
}

#[test]
fn geo_restricts_the_condition() {
    let origin = tagging_origin();
    let proxy = setup(&origin)
        .http(REAL_IP)
        .http("geo $trusted { default 0; 10.0.0.0/8 1; } map $http_x_purge $purge { yes $trusted; default 0; }")
        .location("proxy_cache_purge $purge;")
        .start();
    warm(&proxy, &["/a"]);
    for (client, status, expected) in [("192.0.2.1", 200, "HIT"), ("10.1.2.3", 204, "MISS")] {
        assert_eq!(
            proxy.send(Request::get("/a").with("X-Purge", "yes").with("X-Real-IP", client)).status,
            status
        );
        assert_eq!(statuses(&proxy, ["/a"]), [expected]);
    }
}

#[test]
fn a_method_answers_200_404_or_403() {
    let origin = tagging_origin();
    let proxy = setup(&origin)
        .http(REAL_IP)
        .location("proxy_cache_purge PURGE from 127.0.0.1 10.0.0.0/8;")
        .start();
    warm(&proxy, &["/a"]);
    assert_eq!(proxy.send(purge_request("/a").with("X-Real-IP", "192.0.2.1")).status, 403);
    assert_eq!(statuses(&proxy, ["/a"]), ["HIT"]);
    assert_eq!(
        ["/a", "/a", "/never", "/never*"].map(|target| proxy.send(purge_request(target)).status),
        [200, 404, 404, 200]
    );
    assert_eq!(statuses(&proxy, ["/a"]), ["MISS"]);
}

#[test]
fn purge_all_empties_the_zone() {
    let origin = tagging_origin();
    let proxy =
        setup(&origin).location("proxy_cache_purge PURGE purge_all from 127.0.0.1;").start();
    warm(&proxy, &["/a", "/b"]);
    assert_eq!(proxy.send(purge_request("/c")).status, 200);
    assert_eq!(statuses(&proxy, ["/a", "/b"]), ["MISS"; 2]);
}

#[test]
fn a_location_of_its_own_purges_a_key_that_stays_text() {
    let origin = tagging_origin();
    let proxy = setup(&origin)
        .server("location ~ ^/purge(/.*) { proxy_cache_purge z $1$is_args$args; }")
        .start();
    let target = "/a?<b>&";
    warm(&proxy, &[target, "/c"]);
    let answer = proxy.get(&format!("/purge{target}"));
    assert_eq!(answer.status, 200);
    assert!(answer.text().contains("/a?&lt;b&gt;&amp;"), "{}", answer.text());
    assert_eq!(proxy.get(&format!("/purge{target}")).status, 404);
    assert_eq!(statuses(&proxy, [target, "/c"]), ["MISS", "HIT"]);
}

#[test]
fn headers_ask_for_tags_and_for_a_soft_purge() {
    let origin = tagging_origin();
    let proxy = setup(&origin).location("proxy_cache_purge PURGE from 127.0.0.1;").start();
    let targets = ["/", "/a?red", "/b?blue"];
    for (request, expected) in [
        (purge_request("/").with("Surrogate-Key", "red blue"), ["HIT", "MISS", "MISS"]),
        (purge_request("/").with("Cache-Tag", "green, blue"), ["HIT", "HIT", "MISS"]),
        (purge_request("/").with("Soft-Purge", 1), ["EXPIRED", "HIT", "HIT"]),
        (
            purge_request("/").with("Soft-Purge", 1).with("Cache-Tag", "red"),
            ["HIT", "EXPIRED", "HIT"],
        ),
    ] {
        warm(&proxy, &targets);
        assert_eq!(proxy.send(request).status, 200);
        assert_eq!(statuses(&proxy, targets), expected);
    }
}

#[test]
fn a_purge_that_cannot_be_recorded_is_not_acknowledged() {
    let origin = tagging_origin();
    let proxy = setup(&origin).location("proxy_cache_purge PURGE from 127.0.0.1;").start();
    std::fs::create_dir(proxy.path("cache/.purges")).unwrap();
    assert_eq!(proxy.send(purge_request("/*")).status, 500);
    proxy.wait_for_log("purge journal");
    assert!(proxy.run(&["purge", "--all"]).failure().contains("was not purged"));
}

#[test]
fn fastcgi_takes_every_spelling() {
    let application = crate::application::start();
    let proxy = Setup::new()
        .set("APPLICATION", application)
        .http("fastcgi_cache_path %DIR%/cache keys_zone=z:1m; fastcgi_cache z; fastcgi_cache_key $uri;")
        .http("add_header X-Cache-Status $upstream_cache_status;")
        .server("location /plus { fastcgi_pass %APPLICATION%; fastcgi_cache_purge $http_x_purge; }")
        .server("location /method { fastcgi_pass %APPLICATION%; fastcgi_cache_purge PURGE from all; }")
        .server("location ~ ^/purge(/.*) { fastcgi_cache_purge z $1; }")
        .start();
    for (request, status, expected) in [
        (Request::get("/plus").with("X-Purge", 1), 204, ["MISS", "HIT"]),
        (purge_request("/method"), 200, ["HIT", "MISS"]),
        (Request::get("/purge/plus"), 200, ["MISS", "HIT"]),
        (purge_request("/method").with("Cache-Tag", "application"), 200, ["MISS", "MISS"]),
    ] {
        warm(&proxy, &["/plus", "/method"]);
        assert_eq!(proxy.send(request).status, status);
        assert_eq!(statuses(&proxy, ["/plus", "/method"]), expected);
    }
}

//! `secure_link` and `valid_referers`.

use testbed::{Origin, Reply, Request, Setup};

#[test]
fn only_a_signed_and_current_link_gets_a_hit() {
    let origin = Origin::start(|_| Reply::ok("film").max_age(60));
    let proxy = Setup::caching(&origin)
        .location(
            "secure_link $arg_md5,$arg_expires; secure_link_md5 '$secure_link_expires$uri secret';",
        )
        .location("if ($secure_link = '') { return 403; } if ($secure_link = 0) { return 410; }")
        .location("proxy_cache_key $uri;")
        .start();
    // From `openssl md5 -binary | base64 | tr +/ -_ | tr -d =`.
    let good = "md5=z4RkMkbAYHweAm3wZqwJFw&expires=4000000000";
    let expired = "md5=b6Uf36DnpsOdkFgFdBFg1Q&expires=1000000000";
    for status in ["MISS", "HIT"] {
        assert_eq!(proxy.get(&format!("/film?{good}")).cache_status(), status);
    }
    assert_eq!(proxy.get(&format!("/film?{expired}")).status, 410);
    let prolonged = expired.replace("expires=1", "expires=4");
    for target in ["/film".into(), format!("/film?{prolonged}"), format!("/other?{good}")] {
        assert_eq!(proxy.get(&target).status, 403, "{target}");
    }
}

#[test]
fn a_secret_signs_the_rest_of_the_path() {
    let proxy =
        Setup::new().location("secure_link_secret secret; return 200 [$secure_link];").start();
    let hash = "d8e1fd016ad15eb2c3df25ab258042b8";
    assert_eq!(proxy.get(&format!("/p/{hash}/a/b")).text(), "[a/b]");
    assert_eq!(proxy.get(&format!("/p/{hash}/a/c")).text(), "[]");
}

#[test]
fn a_referer_is_valid_by_its_host_path_or_pattern() {
    let proxy = Setup::new()
        .server("server_name own.test;")
        .location("valid_referers none server_names *.a.test b.test/shop ~^search[.];")
        .location("return 200 [$invalid_referer];")
        .start();
    let is_valid = |referer| proxy.send(Request::get("/").with("Referer", referer)).text() == "[]";
    for referer in
        ["http://OWN.test:81/", "https://x.a.test", "http://b.test/shop/1", "http://search.test/"]
    {
        assert!(is_valid(referer), "{referer}");
    }
    for referer in ["http://a.test/", "http://b.test/", "http://c.test/x.a.test", "blanked"] {
        assert!(!is_valid(referer), "{referer}");
    }
    assert_eq!(proxy.get("/").text(), "[]");
}

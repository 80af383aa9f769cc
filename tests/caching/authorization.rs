use testbed::{Origin, Reply, Request};

use crate::support::*;

/// What a client with `credential` gets after Ann's request was answered with `Cache-Control: control`.
fn after_ann(directives: &str, control: &'static str, credential: Option<&str>) -> String {
    let origin = Origin::start(move |request| {
        Reply::ok(request.header("Authorization").unwrap_or("nobody"))
            .with("Cache-Control", control)
    });
    let proxy = caching(&origin).location(directives).start();
    proxy.send(Request::get("/").with("Authorization", "ann"));
    let request = credential
        .into_iter()
        .fold(Request::get("/"), |request, name| request.with("Authorization", name));
    let response = proxy.send(request);
    format!("{} {}", response.cache_status(), response.text())
}

#[test]
fn a_response_to_a_credential_is_not_shared() {
    assert_eq!(after_ann("", "max-age=60", None), "MISS nobody");
    assert_eq!(after_ann("proxy_cache_valid 1m;", "x", None), "MISS nobody");
}

#[test]
fn unless_the_response_allows_it() {
    for control in ["max-age=60, public", "s-maxage=60", "max-age=60, must-revalidate"] {
        assert_eq!(after_ann("", control, None), "HIT ann");
    }
}

#[test]
fn or_the_key_has_the_credential() {
    let key = "proxy_cache_key $uri|$http_authorization;";
    assert_eq!(after_ann(key, "max-age=60", Some("ann")), "HIT ann");
    assert_eq!(after_ann(key, "max-age=60", Some("bob")), "MISS bob");
}

#[test]
fn or_the_switch_restores_nginx() {
    assert_eq!(after_ann("proxy_cache_authorized on;", "max-age=60", None), "HIT ann");
}

#[test]
fn a_challenge_to_a_stranger_leaves_what_a_credential_fetched_as_a_fallback() {
    for (updating, expected) in [("", 200), ("updating", 502)] {
        let origin = Origin::start(|request| match request.header("Authorization") {
            Some(_) => expired(Reply::ok("manifest")),
            None => Reply::status(401),
        });
        let proxy = caching(&origin)
            .location(format!("proxy_cache_authorized on; proxy_cache_use_stale error {updating};"))
            .start();
        let pull = || proxy.send(Request::get("/").with("Authorization", "Bearer one")).status;
        assert_eq!([pull(), proxy.get("/").status], [200, 401]);
        origin.stop();
        assert_eq!(pull(), expected);
    }
}

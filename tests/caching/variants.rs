use testbed::{Origin, Proxy, Reply, Request};

use crate::support::*;

fn origin() -> Origin {
    Origin::start(|request| {
        Reply::ok(request.header("Accept-Language").unwrap())
            .max_age(60)
            .with("Vary", "Accept-Language")
    })
}

fn ask(proxy: &Proxy, language: &str) -> String {
    let response = proxy.send(Request::get("/").with("Accept-Language", language));
    format!("{}: {}", outcome(&response), response.text())
}

#[test]
fn each_variant_has_its_own_entry() {
    let origin = origin();
    let proxy = caching(&origin).start();
    assert_eq!(
        ["en, de", "fr"].map(|language| ask(&proxy, language)),
        ["MISS absent: en, de", "MISS variant: fr"]
    );
    for _ in 0..2 {
        assert_eq!(
            ["fr", "en,de", "DE, en"].map(|language| ask(&proxy, language)),
            ["HIT: fr", "HIT: en, de", "HIT: en, de"]
        );
    }
    assert_eq!(proxy.cache_files().len(), 2);
}

#[test]
fn variants_past_the_limit_are_passed_through() {
    let origin = origin();
    let proxy = caching(&origin).location("proxy_cache_max_variants 2;").start();
    let outcomes = ["a", "b", "c", "b"].map(|language| ask(&proxy, language));
    assert_eq!(
        outcomes,
        ["MISS absent: a", "MISS variant: b", "MISS too-many-variants: c", "HIT: b"]
    );
}

#[test]
fn a_response_that_stops_varying_answers_everyone() {
    let origin = Origin::start(|request| match request.number {
        1 => numbered(request).max_age(60).with("Vary", "Accept-Language"),
        _ => numbered(request).max_age(60),
    });
    let proxy = caching(&origin).start();
    let outcomes = ["a", "b", "a", "c"].map(|language| ask(&proxy, language));
    assert_eq!(outcomes, ["MISS absent: 1", "MISS variant: 2", "HIT: 2", "HIT: 2"]);
}

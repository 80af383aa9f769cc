//! `proxy_cache_match_encoding`.

use testbed::{Gate, Origin, Proxy, Reply, Request, Setup};

use crate::support::*;

/// The body names its coding, which is the best that the request lists, and its language.
fn negotiated(request: &Request) -> Reply {
    let listed = request.header("Accept-Encoding").unwrap_or_default();
    let coding = ["br", "gzip"].into_iter().find(|coding| listed.contains(coding));
    let language = request.header("X-Language");
    let text = format!("{}{}", coding.unwrap_or("plain"), language.unwrap_or_default());
    let vary = if language.is_some() { "X-Language, Accept-Encoding" } else { "Accept-Encoding" };
    let reply = Reply::ok(text).max_age(600).with("Vary", vary);
    coding.into_iter().fold(reply, |reply, coding| reply.with("Content-Encoding", coding))
}

fn matching(origin: &Origin) -> Setup {
    caching(origin).location("proxy_cache_match_encoding on;")
}

fn accepting(codings: &str) -> Request {
    Request::get("/").with("Accept-Encoding", codings)
}

fn ask(proxy: &Proxy, request: Request) -> String {
    let response = proxy.send(request);
    format!("{} {}", response.cache_status(), response.text())
}

#[test]
fn a_compressed_response_serves_all_who_accept_its_coding() {
    let origin = Origin::start(negotiated);
    let proxy = matching(&origin).start();
    for (accepted, expected) in [
        ("gzip, deflate", "MISS gzip"),
        ("gzip", "HIT gzip"),
        ("br, GZIP;q=0.1, zstd", "HIT gzip"),
        ("*", "HIT gzip"),
        ("gzip;q=0, br", "MISS br"),
        ("zstd, br", "HIT br"),
        ("deflate", "MISS plain"),
    ] {
        assert_eq!(ask(&proxy, accepting(accepted)), expected, "{accepted}");
    }
}

#[test]
fn also_if_a_plain_one_came_first_and_after_a_restart() {
    let origin = Origin::start(negotiated);
    let proxy = matching(&origin).start();
    let spellings = ["identity", "gzip, deflate, br", "br, zstd", "gzip", "deflate, gzip"];
    let ask_each = || spellings.map(|accepted| ask(&proxy, accepting(accepted)));
    assert_eq!(ask_each(), ["MISS plain", "MISS br", "HIT br", "MISS gzip", "HIT gzip"]);
    let hits = ["HIT plain", "HIT br", "HIT br", "HIT gzip", "HIT gzip"];
    assert_eq!(ask_each(), hits);
    proxy.restart();
    assert_eq!(ask_each(), hits);
    proxy.run(&["verify"]).success();
}

#[test]
fn other_fields_must_still_agree() {
    let origin = Origin::start(negotiated);
    let proxy = matching(&origin).start();
    let outcomes = [("gzip, a", 1), ("gzip, b", 2), ("gzip, c", 1), ("gzip, d", 2)]
        .map(|(accepted, language)| ask(&proxy, accepting(accepted).with("X-Language", language)));
    assert_eq!(outcomes, ["MISS gzip1", "MISS gzip2", "HIT gzip1", "HIT gzip2"]);
}

#[test]
fn what_is_not_compressed_is_kept_for_each_spelling() {
    let origin = Origin::start(negotiated);
    let proxy = matching(&origin).start();
    let ask_each = || ["zstd, a", "zstd, b", "zstd, c"].map(|it| ask(&proxy, accepting(it)));
    assert_eq!([ask_each(), ask_each()], [["MISS plain"; 3], ["HIT plain"; 3]]);
}

#[test]
fn without_it_each_spelling_is_a_fetch() {
    let origin = Origin::start(negotiated);
    let proxy = caching(&origin).start();
    assert_eq!(["gzip, a", "gzip"].map(|it| ask(&proxy, accepting(it))), ["MISS gzip"; 2]);
}

#[test]
fn a_crowd_of_spellings_costs_one_fetch_for_each_coding() {
    let gate = Gate::new();
    let held = gate.clone();
    let origin = Origin::start(move |request| {
        held.pass();
        negotiated(request)
    });
    let proxy = locking(matching(&origin)).start();
    let mut crowd = vec![proxy.begin(accepting("br, gzip"))];
    gate.wait_for_arrivals(1);
    crowd.extend(["br", "gzip", "gzip, deflate"].map(|accepted| proxy.begin(accepting(accepted))));
    wait_for_requests_in_progress(&proxy, 4);
    gate.open();
    let texts: Vec<_> =
        crowd.iter_mut().map(|client| client.response().text().to_owned()).collect();
    assert_eq!(texts, ["br", "br", "gzip", "gzip"]);
    assert_eq!(origin.count(), 2);
}

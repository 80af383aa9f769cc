use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use testbed::{Gate, Origin, Reply, Request, Setup, assert_seeded, seeded};

use crate::support::*;

const LENGTH: usize = 1000 * KIB;

fn sliced(origin: &Origin) -> Setup {
    caching(origin).location(
        "slice 100k; proxy_cache_key $uri$slice_range; proxy_set_header Range $slice_range;",
    )
}

fn object(version: u64, request: &Request) -> Reply {
    Reply::seeded(version, LENGTH)
        .max_age(600)
        .with("ETag", format!("\"{version}\""))
        .ranged(request)
}

/// An origin, and the version of the object that it has.
fn changing_origin() -> (Origin, Arc<AtomicU64>) {
    let version = Arc::new(AtomicU64::new(1));
    let current = version.clone();
    (Origin::start(move |request| object(current.load(SeqCst), request)), version)
}

fn range(first: usize, last: usize) -> Request {
    Request::get("/").with("Range", format!("bytes={first}-{last}"))
}

#[test]
fn only_the_slices_of_a_range_are_fetched_and_each_once() {
    let (origin, _) = changing_origin();
    let proxy = sliced(&origin).start();
    let part = proxy.send(range(250 * KIB, 400 * KIB));
    assert_eq!(part.status, 206);
    assert!(part.body == seeded(1, LENGTH)[250 * KIB..=400 * KIB]);
    wait_for_entries(&proxy, 3);
    assert_eq!(origin.count(), 3);
    for _ in 0..2 {
        assert_seeded(&proxy.get("/").body, 1, LENGTH);
        assert_eq!(origin.count(), 10);
    }
}

#[test]
fn a_cold_download_fetches_ahead() {
    let gate = Gate::new();
    let held = gate.clone();
    let origin = Origin::start(move |request| object(1, request).hold_at(10, &held));
    let proxy = sliced(&origin).location("slice_read_ahead 3;").start();
    let mut client = proxy.begin(Request::get("/"));
    gate.wait_for_arrivals(4);
    assert_eq!(origin.count(), 4);
    gate.open();
    assert_seeded(&client.response().body, 1, LENGTH);
}

#[test]
fn a_changed_object_cuts_one_download_and_the_next_is_whole() {
    let (origin, version) = changing_origin();
    let proxy = sliced(&origin).start();
    proxy.send(range(0, 150 * KIB));
    proxy.send(range(900 * KIB, 900 * KIB));
    wait_for_entries(&proxy, 3);
    version.store(2, SeqCst);
    let mut client = proxy.begin(Request::get("/"));
    assert!(client.finish().is_err());
    assert!(seeded(1, LENGTH).starts_with(&client.head().body));
    assert_seeded(&proxy.get("/").body, 2, LENGTH);
}

#[test]
fn an_old_slice_further_on_is_replaced_without_a_cut() {
    let (origin, version) = changing_origin();
    let proxy = sliced(&origin).start();
    proxy.send(range(500 * KIB, 650 * KIB));
    wait_for_entries(&proxy, 2);
    version.store(2, SeqCst);
    assert_seeded(&proxy.get("/").body, 2, LENGTH);
}

#[test]
fn an_origin_without_ranges_is_passed_on_whole() {
    let origin = Origin::start(|_| Reply::seeded(1, LENGTH).max_age(60));
    let proxy = sliced(&origin).start();
    assert_seeded(&proxy.get("/").body, 1, LENGTH);
}

#[test]
fn each_slice_follows_a_redirect_by_error_page() {
    let (storage, _) = changing_origin();
    let blob = format!("http://{}/blob", storage.address());
    let registry = Origin::start(move |_| Reply::status(307).with("Location", &blob));
    let proxy = caching(&registry)
        .server(
            "slice 100k; proxy_cache_key $uri$slice_range; proxy_set_header Range $slice_range;",
        )
        .server("location @follow { set $to $upstream_http_location; proxy_pass $to; }")
        .location("proxy_intercept_errors on; error_page 307 = @follow;")
        .start();
    proxy.send(range(0, 0));
    wait_for_entries(&proxy, 1);
    assert_seeded(&proxy.get("/").body, 1, LENGTH);
    assert_eq!((registry.count(), storage.count()), (10, 10));
}

#[test]
fn an_error_page_in_place_of_a_slice_cuts_the_download_and_drops_nothing() {
    let origin = Origin::start(|request| match request.number {
        1 => object(1, request),
        _ => Reply::status(503),
    });
    let proxy = sliced(&origin)
        .server("location @sorry { return 200 sorry; }")
        .location("proxy_intercept_errors on; error_page 503 = @sorry;")
        .start();
    proxy.send(range(0, 0));
    wait_for_entries(&proxy, 1);
    assert!(proxy.begin(Request::get("/")).finish().is_err());
    assert_eq!(proxy.send(range(0, 0)).cache_status(), "HIT");
}

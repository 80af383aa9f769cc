//! Under the lock a crowd costs one fetch, and what is stored and still good is not fetched again.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use testbed::{Client, Origin, Proxy, Reply, Request, Setup, assert_seeded};

use crate::scenes::*;
use crate::support::{expired, locking, numbered, wait_for_requests_in_progress};

fn crowd(proxy: &Proxy, count: usize) -> Vec<Client> {
    (0..count).map(|_| proxy.begin(Request::get("/"))).collect()
}

#[test]
fn a_purge_during_the_fetch_costs_the_crowd_one_more() {
    let (origin, gate) = gated(|request, gate| {
        gate.pass();
        numbered(request).max_age(600)
    });
    let proxy = locking(Setup::caching(&origin)).start();
    let mut first = proxy.begin(Request::get("/"));
    gate.wait_for_arrivals(1);
    purge(&proxy, &["--all"]);
    let mut clients = crowd(&proxy, 30);
    wait_for_requests_in_progress(&proxy, 31);
    gate.open();
    assert_eq!(first.response().status, 200);
    let responses = Vec::from_iter(clients.iter_mut().map(Client::response));
    assert_eq!(origin.count(), 2);
    assert!(responses.iter().all(|response| response.text() == "2"));
}

#[test]
fn one_failed_fetch_gives_the_whole_crowd_the_stale_copy() {
    let (origin, gate) = gated(|request, gate| match request.number {
        1 => expired(Reply::ok("page")),
        _ => {
            gate.pass();
            Reply::status(503)
        }
    });
    let proxy =
        locking(Setup::caching(&origin)).location("proxy_cache_use_stale http_503;").start();
    proxy.get("/");
    let mut clients = crowd(&proxy, 12);
    gate.wait_for_arrivals(1);
    wait_for_requests_in_progress(&proxy, 12);
    gate.open();
    assert!(clients.iter_mut().all(|client| client.response().text() == "page"));
    assert_eq!(origin.count() - 1, 1, "fetches for the crowd");
}

/// Stores every slice but `odd`, for which the origin answers `answer` and is told whether it is
/// the first time. After `downloads` have run, no other slice may have been fetched again.
fn with_one_odd_slice(odd: usize, answer: fn(&Request, bool) -> Reply, downloads: fn(&Proxy)) {
    let is_first = AtomicBool::new(true);
    let origin = Origin::start(move |request| {
        if request.header("Range") == Some(&slice_range(odd)) {
            answer(request, is_first.swap(false, SeqCst))
        } else {
            object(1).ranged(request)
        }
    });
    let proxy = Setup::caching(&origin).http(SLICING).locking().start();
    for number in (0..SLICES).filter(|number| *number != odd) {
        assert_eq!(proxy.send(slice(number)).status, 206);
    }
    origin.forget_requests();
    downloads(&proxy);
    let requests = origin.requests();
    let asked = Vec::from_iter(requests.iter().map(|request| request.header("Range")));
    assert!(asked.iter().all(|range| *range == Some(&slice_range(odd))), "{asked:?}");
}

fn three_whole_downloads(proxy: &Proxy) {
    (0..3).for_each(|_| assert_seeded(&proxy.get("/").body, 1, LENGTH));
}

#[test]
fn a_slice_that_is_once_answered_with_the_whole_object_is_taken_from_it() {
    let answer =
        |request: &_, is_first| if is_first { object(1) } else { object(1).ranged(request) };
    with_one_odd_slice(5, answer, three_whole_downloads);
}

#[test]
fn a_last_slice_that_is_always_answered_with_the_whole_object_is_taken_from_it() {
    with_one_odd_slice(SLICES - 1, |_, _| object(1), three_whole_downloads);
}

#[test]
fn a_stray_error_costs_its_slice_alone() {
    let answer = |request: &_, is_first| {
        if is_first { Reply::status(500) } else { object(1).ranged(request) }
    };
    with_one_odd_slice(5, answer, |proxy| {
        // This one may be cut.
        if let Ok(first) = proxy.try_send(Request::get("/")) {
            assert_seeded(&first.body, 1, LENGTH);
        }
        three_whole_downloads(proxy);
    });
}

#[test]
fn each_further_invalidation_costs_the_crowd_one_fetch_more() {
    let (origin, gate) = gated(|request, gate| {
        if request.method == "GET" {
            gate.pass();
        }
        Reply::ok("page").max_age(600)
    });
    let proxy = locking(Setup::caching(&origin)).start();
    let mut clients = crowd(&proxy, 12);
    wait_for_requests_in_progress(&proxy, 12);
    for fetches in 1..=3 {
        gate.wait_for_arrivals(fetches);
        proxy.send(Request::new("PUT", "/"));
    }
    gate.wait_for_arrivals(4);
    gate.open();
    assert!(clients.iter_mut().all(|client| client.response().text() == "page"));
    assert_eq!(origin.count(), 4 + 3);
}

#[test]
fn one_refused_credential_does_not_free_the_next_crowd() {
    let (origin, gate) = gated(|request, gate| match request.number {
        1 => expired(Reply::ok("old").with("Cache-Control", "public")),
        2 => Reply::status(404),
        _ => {
            gate.pass();
            Reply::ok("new").with("Cache-Control", "public, max-age=600")
        }
    });
    let proxy = locking(Setup::caching(&origin)).start();
    let ask = || proxy.begin(Request::get("/").with("Authorization", "token"));
    assert_eq!([(); 2].map(|()| ask().response().status), [200, 404]);
    let mut clients = [(); 10].map(|()| ask());
    wait_for_requests_in_progress(&proxy, 10);
    gate.open();
    assert!(clients.iter_mut().all(|client| client.response().text() == "new"));
    assert_eq!(origin.count(), 3);
}

#[test]
fn an_error_page_from_an_origin_does_not_pass_for_a_changed_object() {
    let origin = Origin::start(|request| match request.path() {
        "/sorry" => Reply::ok("sorry"),
        _ if request.header("Range") == Some(&slice_range(5)) => Reply::status(503),
        _ => object(1).ranged(request),
    });
    let proxy = Setup::caching(&origin)
        .http(SLICING)
        .location("proxy_intercept_errors on; error_page 503 = /sorry;")
        .server(format!("location /sorry {{ proxy_pass http://{}; }}", origin.address()))
        .start();
    assert!(proxy.try_send(Request::get("/")).is_err());
    assert_eq!(proxy.send(slice(0)).cache_status(), "HIT");
}

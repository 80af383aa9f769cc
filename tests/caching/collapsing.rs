use testbed::{Client, Gate, Origin, Proxy, Reply, Request, assert_seeded, wait_until};

use crate::support::*;

/// `count` requests for `/`, spread over both workers.
fn crowd(proxy: &Proxy, count: usize) -> Vec<Client> {
    let mut clients: Vec<_> =
        (0..count / 2).flat_map(|_| connection_to_each_worker(proxy, 2)).collect();
    for client in &mut clients {
        client.begin(Request::get("/"));
    }
    clients
}

/// Holds the head of the first answer, and only that, until the gate opens.
fn slow_origin(answer: impl Fn(&Request) -> Reply + Send + Sync + 'static) -> (Origin, Gate) {
    let gate = Gate::new();
    let held = gate.clone();
    let origin = Origin::start(move |request| {
        if request.number == 1 {
            held.pass();
        }
        answer(request)
    });
    (origin, gate)
}

#[test]
fn a_crowd_in_every_worker_causes_one_fetch() {
    let (origin, gate) = slow_origin(|request| numbered(request).max_age(60));
    let proxy = two_workers(locking(caching(&origin))).start();
    let mut clients = crowd(&proxy, 30);
    wait_for_requests_in_progress(&proxy, 30);
    gate.open();
    let responses: Vec<_> = clients.iter_mut().map(Client::response).collect();
    assert!(responses.iter().all(|response| response.text() == "1"));
    assert_eq!(responses.iter().filter(|response| response.cache_status() == "HIT").count(), 29);
}

#[test]
fn waiters_stream_from_the_file_as_it_grows() {
    let framings: [fn(Reply) -> Reply; 3] = [|reply| reply, Reply::chunked, Reply::until_close];
    for framing in framings {
        let (middle, end) = (Gate::new(), Gate::new());
        let gates = (middle.clone(), end.clone());
        let origin = Origin::start(move |_| {
            framing(Reply::seeded(1, MIB).max_age(60))
                .hold_at(10, &gates.0)
                .hold_at(500 * KIB, &gates.1)
        });
        let proxy =
            two_workers(locking(caching(&origin))).location("proxy_http_version 1.1;").start();
        let mut clients = crowd(&proxy, 4);
        for (gate, count) in [(middle, 10), (end, 500 * KIB - 10)] {
            clients.iter_mut().for_each(|client| assert_eq!(client.read_body(count).len(), count));
            gate.open();
        }
        clients.iter_mut().for_each(|client| assert_seeded(&client.response().body, 1, MIB));
        assert_eq!(origin.count(), 1);
    }
}

#[test]
fn a_fill_does_not_wait_for_a_slow_first_client() {
    let origin = Origin::start(|_| Reply::seeded(2, 16 * MIB).max_age(60));
    let proxy = caching(&origin).start();
    let mut slow = proxy.begin(Request::get("/"));
    wait_until("the entry", || proxy.cache_files().len() == 1);
    assert_seeded(&slow.response().body, 2, 16 * MIB);
}

#[test]
fn a_fill_goes_on_when_its_first_client_leaves() {
    let (origin, gate) = slow_origin(|_| Reply::seeded(3, MIB).max_age(60));
    let proxy = locking(caching(&origin)).start();
    let first = proxy.begin(Request::get("/"));
    origin.wait_for_requests(1);
    let mut waiter = proxy.begin(Request::get("/"));
    wait_for_requests_in_progress(&proxy, 2);
    drop(first);
    gate.open();
    assert_seeded(&waiter.response().body, 3, MIB);
    assert_eq!((proxy.get("/").cache_status(), origin.count()), ("HIT", 1));
}

#[test]
fn waiters_on_an_uncacheable_answer_are_released_together() {
    let (first, rest) = (Gate::new(), Gate::new());
    let gates = (first.clone(), rest.clone());
    let origin = Origin::start(move |request| {
        if request.number == 1 {
            gates.0.pass()
        } else {
            gates.1.pass()
        }
        numbered(request).max_age(60).with("Set-Cookie", request.number)
    });
    let proxy = two_workers(locking(caching(&origin))).start();
    let mut clients = crowd(&proxy, 8);
    wait_for_requests_in_progress(&proxy, 8);
    first.open();
    rest.wait_for_arrivals(7);
    rest.open();
    let mut cookies: Vec<_> = clients
        .iter_mut()
        .map(|client| client.response().header("Set-Cookie").unwrap().to_owned())
        .collect();
    cookies.sort();
    assert_eq!(cookies, ["1", "2", "3", "4", "5", "6", "7", "8"]);
}

#[test]
fn a_waiter_gets_only_its_own_variant() {
    let gate = Gate::new();
    let held = gate.clone();
    let origin = Origin::start(move |request| {
        let reply = Reply::ok(request.header("X-Language").unwrap().repeat(2))
            .max_age(60)
            .with("Vary", "X-Language");
        if request.number == 1 { reply.hold_at(2, &held) } else { reply }
    });
    let proxy = locking(caching(&origin)).start();
    let ask = |language| proxy.begin(Request::get("/").with("X-Language", language));
    let (mut first, mut same) = (ask("en"), ask("en"));
    first.read_body(2);
    same.read_body(2);
    assert_eq!(ask("de").response().text(), "dede");
    gate.open();
    assert_eq!((first.response().text(), same.response().text()), ("enen", "enen"));
    assert_eq!((ask("de").response().cache_status(), origin.count()), ("HIT", 2));
}

#[test]
fn a_waiter_that_times_out_is_not_stored_and_one_past_lock_age_is() {
    for (timeout, age, expected) in
        [("50ms", "1h", "MISS lock-timeout"), ("1h", "50ms", "MISS absent")]
    {
        let (origin, gate) = slow_origin(|request| numbered(request).max_age(60));
        let times = format!("proxy_cache_lock_timeout {timeout}; proxy_cache_lock_age {age};");
        let proxy = caching(&origin).location("proxy_cache_lock on;").location(times).start();
        let mut first = proxy.begin(Request::get("/"));
        origin.wait_for_requests(1);
        assert_eq!(outcome(&proxy.get("/")), expected);
        assert_eq!(proxy.cache_files().len(), usize::from(expected == "MISS absent"));
        gate.open();
        assert_eq!(first.response().text(), "1");
    }
}

#[test]
fn a_full_zone_never_fails_a_request() {
    let origin = Origin::start(|request| Reply::ok(request.target.clone()).max_age(60));
    let proxy = locking(caching(&origin)).cache("keys_zone=z:32k").workers(2).start();
    testbed::in_parallel(16, |client| {
        let mut connection = proxy.connect();
        for number in 0..120 {
            let target = format!("/{}", number * 8 + client / 2);
            assert_eq!(connection.get(&target).text(), target);
        }
    });
}

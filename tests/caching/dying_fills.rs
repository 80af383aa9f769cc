use testbed::{Failure, Gate, Origin, Reply, Request, Signal, assert_seeded, process, wait_until};

use crate::support::*;

/// The first answer has the body for seed 1 and stops halfway; later ones are whole, for `seed`.
fn origin_that_stops_once(seed: u64) -> (Origin, Gate) {
    let gate = Gate::new();
    let held = gate.clone();
    let origin = Origin::start(move |request| match request.number {
        1 => Reply::seeded(1, MIB).max_age(60).hold_at(MIB / 2, &held).cut_at(MIB / 2),
        _ => Reply::seeded(seed, MIB).max_age(60),
    });
    (origin, gate)
}

#[test]
fn when_the_origin_breaks_off_a_waiter_gets_all_or_a_visible_abort() {
    for seed in [1, 2] {
        let (origin, gate) = origin_that_stops_once(seed);
        let proxy = locking(caching(&origin)).start();
        let [mut first, mut waiter] = [(); 2].map(|()| {
            let mut client = proxy.begin(Request::get("/"));
            client.read_body(MIB / 2);
            client
        });
        gate.open();
        assert!(matches!(first.finish(), Err(Failure::Cut)));
        match waiter.finish() {
            Ok(response) if seed == 1 => assert_seeded(&response.body, 1, MIB),
            other => assert!(seed == 2 && matches!(other, Err(Failure::Cut)), "{other:?}"),
        }
    }
}

#[test]
fn waiters_take_over_from_a_killed_worker() {
    let (origin, _gate) = origin_that_stops_once(1);
    let proxy = two_workers(locking(caching(&origin))).start();
    let mut clients = connection_to_each_worker(&proxy, 2);
    for client in &mut clients {
        client.begin(Request::get("/")).read_body(MIB / 2);
    }
    process::kill(clients[0].head().header("X-Worker").unwrap().parse().unwrap(), Signal::SIGKILL);
    assert_seeded(&clients[1].response().body, 1, MIB);
    assert_eq!((proxy.get("/").cache_status(), origin.count()), ("HIT", 2));
    wait_until("the dead worker's file to go", || proxy.temporary_files().is_empty());
}

#[test]
fn a_killed_refresher_does_not_leave_the_entry_updating() {
    let gate = Gate::new();
    let held = gate.clone();
    let origin = Origin::start(move |request| match request.number {
        1 => expired(Reply::ok("old")),
        2 => Reply::ok("lost").max_age(60).hold_at(2, &held),
        _ => Reply::ok("new").max_age(60),
    });
    let proxy = caching(&origin)
        .location("proxy_cache_use_stale updating; proxy_cache_background_update on;")
        .start();
    proxy.get("/");
    let refresher = proxy.get("/").header("X-Worker").unwrap().parse().unwrap();
    wait_until("the refresh to be under way", || proxy.temporary_files().len() == 1);
    assert_eq!(proxy.get("/").cache_status(), "UPDATING");
    process::kill(refresher, Signal::SIGKILL);
    wait_until("the new page", || {
        proxy.try_send(Request::get("/")).is_ok_and(|response| response.text() == "new")
    });
    wait_until("the dead worker's file to go", || proxy.temporary_files().is_empty());
}

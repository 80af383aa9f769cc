//! The client and the origin against each other: a check that cannot fail would hide every fault.

use testbed::{
    Client, Failure, Gate, Origin, Reply, Request, Setup, assert_seeded, process, seeded,
};

#[test]
fn a_cut_body_is_told_from_a_whole_one() {
    let origin = Origin::start(|request| match request.path() {
        "/length" => Reply::seeded(1, 100_000).cut_at(99_999),
        "/chunked" => Reply::seeded(1, 100_000).chunked().cut_at(100_000),
        "/two-lengths" => Reply::ok("a").with("Content-Length", 1).with("Content-Length", 1),
        "/nothing" => Reply::hang_up(),
        _ => Reply::seeded(1, 100_000).chunked(),
    });
    let fetch = |target| Client::connect(origin.port()).try_send(Request::get(target));
    assert_eq!(fetch("/length").err(), Some(Failure::Cut));
    assert_eq!(fetch("/chunked").err(), Some(Failure::Cut));
    assert_eq!(fetch("/nothing").err(), Some(Failure::Closed));
    assert!(matches!(fetch("/two-lengths"), Err(Failure::Malformed(_))));
    assert_seeded(&fetch("/").unwrap().body, 1, 100_000);
}

#[test]
fn a_gate_holds_a_body_and_the_connection_is_reused() {
    let gate = Gate::new();
    let held = gate.clone();
    let origin =
        Origin::start(move |request| Reply::seeded(2, 100).ranged(request).hold_at(10, &held));
    let mut client = Client::connect(origin.port());
    assert_eq!(client.begin(Request::get("/")).read_body(10), seeded(2, 10));
    gate.wait_for_arrivals(1);
    gate.open();
    assert_seeded(&client.response().body, 2, 100);
    assert_eq!(
        client.send(Request::get("/").with("Range", "bytes=13-40")).body,
        seeded(2, 41)[13..]
    );
    assert_eq!((origin.count(), origin.connections()), (2, 1));

    origin.stop();
    assert!(client.is_closed() && Client::try_connect(origin.port()).is_err());
    origin.resume();
    assert_eq!(Client::connect(origin.port()).get("/").status, 200);
}

#[test]
#[ignore = "needs nginx"]
fn a_server_runs_in_the_prefix_and_ends_with_it() {
    let origin = Origin::start(|_| Reply::ok("hello").max_age(60));
    let proxy = Setup::caching(&origin).workers(2).prepare();
    proxy.start_nginx();
    assert_eq!(proxy.get("/").cache_status(), "MISS");
    proxy.stop();
    proxy.start_nginx();
    assert_eq!(proxy.get("/").cache_status(), "HIT");
    assert_eq!(proxy.cache_files().len(), 1);

    let pids = proxy.pids();
    assert!(pids.len() > 1);
    drop(proxy);
    assert!(!pids.into_iter().any(process::is_alive));
}

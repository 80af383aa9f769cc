//! Which server of a group gets a request.

use testbed::{Gate, Origin, Proxy, Reply, Request, Signal, process, wait_until};

use crate::{grouped, named};

fn answers(proxy: &Proxy, count: usize) -> String {
    (0..count).map(|_| proxy.get("/").text().to_owned()).collect()
}

/// An origin that answers with `name`, and holds requests for `/held` at `gate`.
fn holding(name: &'static str, gate: &Gate) -> Origin {
    let gate = gate.clone();
    Origin::start(move |request| {
        if request.path() == "/held" {
            gate.pass();
        }
        Reply::ok(name)
    })
}

#[test]
fn weights_share_the_requests_and_down_gets_none() {
    let (a, b, c) = (named("a"), named("b"), named("c"));
    let proxy = grouped(&[&a, &b, &c], "server %A% weight=2; server %B%; server %C% down;").start();
    assert_eq!(answers(&proxy, 6), "abaaba");
}

#[test]
fn a_failed_server_rests_and_comes_back() {
    let (a, b) = (named("a"), named("b"));
    let proxy = grouped(&[&a, &b], "server %A% fail_timeout=2s; server %B% backup;").start();
    a.stop();
    assert_eq!(proxy.get("/").header("X-Statuses"), Some("502, 200"));
    proxy.wait_for_log("upstream server temporarily disabled");
    a.resume();
    wait_until("the server to be tried again", || proxy.get("/").text() == "a");
    assert_eq!(answers(&proxy, 3), "aaa");
}

#[test]
fn with_every_server_resting_the_group_is_named() {
    let (a, b) = (named("a"), named("b"));
    let proxy =
        grouped(&[&a, &b], "server %A% fail_timeout=1h; server %B% fail_timeout=1h;").start();
    a.stop();
    b.stop();
    assert_eq!(proxy.get("/").header("X-Statuses"), Some("502, 502"));
    assert_eq!(proxy.get("/").header("X-Tried"), Some("u"));
    proxy.wait_for_log("no live upstreams");
}

#[test]
fn least_conn_avoids_the_busy_server() {
    let gate = Gate::new();
    let (a, b) = (holding("a", &gate), named("b"));
    let proxy = grouped(&[&a, &b], "least_conn; server %A%; server %B%;").start();
    let _held = proxy.begin(Request::get("/held"));
    gate.wait_for_arrivals(1);
    assert_eq!(answers(&proxy, 4), "bbbb");
    gate.open();
}

#[test]
fn a_zone_gives_all_workers_one_rotation() {
    let (a, b, c) = (named("a"), named("b"), named("c"));
    let proxy = grouped(&[&a, &b, &c], "zone u 64k; server %A%; server %B%; server %C%;")
        .workers(3)
        .start();
    assert_eq!(answers(&proxy, 30), "abc".repeat(10));
}

#[test]
fn max_conns_holds_across_workers_and_a_killed_one_gives_its_share_back() {
    let gate = Gate::new();
    let a = holding("a", &gate);
    let proxy = grouped(&[&a], "zone u 64k; server %A% max_conns=1;").start();
    let old_worker = proxy.pids_of("cache-worker")[0];
    let _held = proxy.begin(Request::get("/held"));
    gate.wait_for_arrivals(1);

    // The old worker stays for its request, and is not replaced when it dies.
    proxy.reload();
    assert_eq!(proxy.get("/").status, 502);
    process::kill(old_worker, Signal::SIGKILL);
    wait_until("its connection to stop counting", || proxy.get("/").status == 200);
    gate.open();
}

#[test]
fn a_hashed_key_keeps_its_server_until_that_fails() {
    for method in ["hash $args;", "hash $args consistent;"] {
        let origins = [named("a"), named("b"), named("c")];
        let group = format!("{method} server %A%; server %B%; server %C%;");
        let proxy = grouped(&origins.each_ref(), &group).start();
        let owners = || Vec::from_iter((0..60).map(|key| proxy.get(&format!("/?{key}")).body[0]));
        let before = owners();
        assert!(b"abc".iter().all(|name| before.contains(name)), "{method}");
        origins[0].stop();
        for (before, after) in before.into_iter().zip(owners()) {
            assert!(
                if before == b'a' { b"bc".contains(&after) } else { after == before },
                "{method}"
            );
        }
    }
}

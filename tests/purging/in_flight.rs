//! A response whose fetch began before a purge belongs to the time before it.

use testbed::{Gate, Origin, Reply, Request, wait_until};

use crate::{purge, setup, statuses, wait_for_retirement};

/// The first response waits at the gate, before its head or in its body. Later ones are new and prompt.
fn slow_origin(gate: &Gate, before_head: bool) -> Origin {
    let (gate, first) = (gate.clone(), std::sync::Once::new());
    Origin::start(move |_| {
        let mut body = "new page";
        first.call_once(|| body = "old page");
        let reply = Reply::ok(body).max_age(600).with("Surrogate-Key", "red");
        match (body, before_head) {
            ("new page", _) => reply,
            (_, false) => reply.hold_at(3, &gate),
            (_, true) => {
                gate.pass();
                reply
            }
        }
    })
}

#[test]
fn it_is_not_served_to_later_requests() {
    for (arguments, before_head) in
        [(["--key", "/a"], true), (["--tag", "red"], true), (["--prefix", "/"], false)]
    {
        let gate = Gate::new();
        let origin = slow_origin(&gate, before_head);
        let proxy = setup(&origin).start();
        let mut first = proxy.begin(Request::get("/a"));
        gate.wait_for_arrivals(1);
        purge(&proxy, &arguments);
        gate.open();
        assert_eq!(first.response().text(), "old page");
        assert_eq!(proxy.get("/a").text(), "new page", "{arguments:?}");
    }
}

#[test]
fn a_later_request_does_not_join_it() {
    for before_head in [true, false] {
        let gate = Gate::new();
        let origin = slow_origin(&gate, before_head);
        let proxy = setup(&origin).locking().start();
        let mut first = proxy.begin(Request::get("/a"));
        gate.wait_for_arrivals(1);
        purge(&proxy, &["--tag", "red"]);
        let mut later: Vec<_> = (0..6).map(|_| proxy.begin(Request::get("/a"))).collect();
        if !before_head {
            later.iter_mut().for_each(|client| _ = client.head());
        }
        gate.open();
        assert!(later.iter_mut().all(|client| client.response().text() == "new page"));
        assert_eq!(first.response().text(), "old page");
        assert_eq!(proxy.get("/a").text(), "new page");
    }
}

#[test]
fn it_stays_purged_when_it_ends_after_the_sweep() {
    let gate = Gate::new();
    let origin = slow_origin(&gate, true);
    let proxy = setup(&origin).start();
    let mut first = proxy.begin(Request::get("/a"));
    gate.wait_for_arrivals(1);
    proxy.get("/witness");
    purge(&proxy, &["--all"]);
    wait_until("the sweep", || proxy.cache_files().is_empty());
    gate.open();
    first.response();
    wait_for_retirement(&proxy);
    proxy.restart();
    assert_eq!(proxy.get("/a").text(), "new page");
}

#[test]
fn a_purge_of_something_else_leaves_it_alone() {
    let gate = Gate::new();
    let origin = slow_origin(&gate, false);
    let proxy = setup(&origin).start();
    let mut first = proxy.begin(Request::get("/a"));
    gate.wait_for_arrivals(1);
    purge(&proxy, &["--tag", "blue"]);
    gate.open();
    first.response();
    assert_eq!(statuses(&proxy, ["/a"]), ["HIT"]);
}

//! Connections to origins that serve more than one request.

use testbed::{Gate, Origin, Reply, Request, in_parallel, wait_until};

use crate::{grouped, named};

fn connections_used(origin: &Origin) -> Vec<usize> {
    origin.requests().iter().map(|request| request.connection).collect()
}

#[test]
fn every_complete_response_leaves_its_connection_for_the_next() {
    let origin = Origin::start(|request| match request.path() {
        "/chunked" => Reply::seeded(1, 200_000).chunked(),
        "/unchanged" => Reply::status(304).with("Content-Length", 10),
        _ => Reply::seeded(1, 200_000),
    });
    let proxy = grouped(&[&origin], "server %A%; keepalive 4; keepalive_requests 4;").start();
    let mut client = proxy.connect();
    client.send(Request::new("HEAD", "/"));
    for path in ["/length", "/chunked", "/unchanged", "/length"] {
        client.get(path);
    }
    assert_eq!(connections_used(&origin), [1, 1, 1, 1, 2]);
}

#[test]
fn connection_close_from_either_side_is_obeyed() {
    let origin = Origin::start(|request| match request.path() {
        "/closing" => Reply::ok("").with("Connection", "close"),
        _ => Reply::ok(""),
    });
    let proxy = grouped(&[&origin], "server %A%; keepalive 4;")
        .location("proxy_set_header Connection $args;")
        .start();
    for target in ["/", "/closing", "/?close", "/"] {
        assert_eq!(proxy.get(target).header("X-Statuses"), Some("200"));
    }
    assert_eq!(connections_used(&origin), [1, 1, 2, 3]);
}

#[test]
fn idle_connections_are_bounded_in_number() {
    let gate = Gate::new();
    let held = gate.clone();
    let origin = Origin::start(move |request| {
        if request.number == 5 {
            held.open();
        }
        held.pass();
        Reply::ok("")
    });
    let proxy = grouped(&[&origin], "server %A%; keepalive 2;").start();
    in_parallel(5, |_| proxy.get("/"));
    wait_until("all but two to close", || origin.open_connections() == 2);
}

#[test]
fn an_idle_connection_times_out() {
    let origin = named("");
    let proxy = grouped(&[&origin], "server %A%; keepalive 2; keepalive_timeout 200ms;").start();
    for _ in 0..2 {
        proxy.get("/");
        wait_until("the connection to close", || origin.open_connections() == 0);
    }
}

#[test]
fn a_connection_that_the_origin_closed_is_not_used() {
    let origin = named("");
    let proxy = grouped(&[&origin], "server %A%; keepalive 2;").start();
    proxy.get("/");
    origin.close_connections();
    wait_until("the connection to close", || origin.open_connections() == 0);
    assert_eq!(proxy.send(Request::new("POST", "/").with_body("x")).status, 200);
}

#[test]
fn a_connection_that_closes_in_use_is_no_failure_of_its_server() {
    let flaky = Origin::start(|request| match request.number {
        2 | 4 => Reply::hang_up(),
        _ => Reply::ok("primary"),
    });
    let proxy =
        grouped(&[&flaky, &named("backup")], "server %A%; server %B% backup; keepalive 2;").start();
    proxy.get("/");
    assert_eq!(proxy.get("/").text(), "primary");
    assert_eq!(proxy.send(Request::new("POST", "/").with_body("x")).status, 502);
    assert_eq!(proxy.get("/").text(), "primary");
    assert_eq!(connections_used(&flaky), [1, 1, 2, 2, 3]);
}

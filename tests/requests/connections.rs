//! Keep-alive, timeouts, and running short of connections.

use std::time::{Duration, Instant};

use testbed::{Origin, Reply, Request, Setup, Signal, assert_seeded, wait_until};

#[test]
fn pipelined_requests_are_answered_in_order() {
    let proxy = Setup::new().location("return 200 $uri;").start();
    let mut client = proxy.connect();
    client.write(
        (0..200).map(|n| format!("GET /{n} HTTP/1.1\r\nHost: a\r\n\r\n")).collect::<String>(),
    );
    for number in 0..200 {
        assert_eq!(client.response().text(), format!("/{number}"));
    }
}

#[test]
fn a_head_may_arrive_a_byte_at_a_time() {
    let proxy = Setup::new().location("return 200 $http_a;").start();
    let mut client = proxy.connect();
    client.stream().set_nodelay(true).unwrap();
    for byte in "GET / HTTP/1.1\r\nHost: a\r\nA: slowly\r\n\r\n".bytes() {
        client.write([byte]);
    }
    assert_eq!(client.response().text(), "slowly");
}

#[test]
fn a_connection_ends_after_keepalive_requests() {
    let proxy = Setup::new().http("keepalive_requests 2;").location("return 204;").start();
    let mut client = proxy.connect();
    assert_eq!(client.get("/").header("Connection"), Some("keep-alive"));
    assert_eq!(client.get("/").header("Connection"), Some("close"));
    assert!(client.is_closed());
}

#[test]
fn an_idle_client_is_closed() {
    let proxy = Setup::new().http("keepalive_timeout 100ms;").location("return 204;").start();
    let mut idle = proxy.connect();
    idle.get("/");
    assert!(idle.is_closed());
}

#[test]
fn silent_and_slow_clients_are_closed() {
    let proxy = Setup::new().http("client_header_timeout 500ms;").location("return 204;").start();
    assert!(proxy.connect().is_closed());
    assert!(proxy.connect().write("GET / HTTP/1.1\r\nHost").is_closed());
}

#[test]
fn a_client_that_stops_reading_is_dropped() {
    let origin = Origin::start(|_| Reply::seeded(1, 64 << 20));
    let proxy =
        Setup::proxying(&origin).location("send_timeout 200ms; proxy_buffering off;").start();
    let mut client = proxy.begin(Request::get("/"));
    proxy.wait_for_log("the response was cut: timed out");
    assert!(client.finish_into(|_| ()).is_err());
}

#[test]
fn idle_connections_make_room_for_new_ones() {
    for setup in [
        Setup::new().events("worker_connections 16;"),
        Setup::new().main("worker_rlimit_nofile 48;"),
    ] {
        let proxy = setup.location("return 204;").start();
        let mut clients = Vec::new();
        for _ in 0..100 {
            clients.push(proxy.connect());
            assert_eq!(clients.last_mut().unwrap().get("/").status, 204);
        }
        assert!(clients[0].is_closed());
    }
}

#[test]
fn limit_rate_slows_a_response() {
    let proxy = Setup::new()
        .file("html/a", testbed::seeded(1, 150_000))
        .location("root html; limit_rate 100k;")
        .start();
    let started = Instant::now();
    assert_seeded(&proxy.get("/a").body, 1, 150_000);
    assert!(started.elapsed() > Duration::from_millis(400));
}

#[test]
fn a_response_of_unknown_length_that_is_cut_does_not_look_whole() {
    let origin = Origin::start(|_| Reply::seeded(1, 5000).chunked().cut_at(1000));
    let proxy = Setup::proxying(&origin).location("proxy_http_version 1.1;").start();
    assert!(proxy.try_send(Request::get("/")).is_err());
    assert!(proxy.try_send(Request::get("/").http10()).is_err());
}

#[test]
fn worker_shutdown_timeout_ends_a_request_that_never_would() {
    let gate = testbed::Gate::new();
    let held = gate.clone();
    let origin = Origin::start(move |_| Reply::seeded(1, 100).hold_at(10, &held));
    let proxy = Setup::proxying(&origin).main("worker_shutdown_timeout 100ms;").start();
    let mut client = proxy.begin(Request::get("/"));
    client.head();
    proxy.signal(Signal::SIGQUIT);
    assert_eq!(client.finish().unwrap_err(), testbed::Failure::Cut);
    gate.open();
}

#[test]
fn stub_status_counts_the_connections_of_all_workers() {
    let proxy = Setup::new().workers(2).location("stub_status;").start();
    let mut idle: Vec<_> = (0..6).map(|_| proxy.connect()).collect();
    idle.iter_mut().for_each(|client| drop(client.get("/")));
    wait_until("six idle connections", || {
        proxy.get("/").text().contains("Reading: 0 Writing: 1 Waiting: 6 ")
    });
}

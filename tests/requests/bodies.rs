//! Request bodies.

use testbed::{Origin, Reply, Request, Setup, assert_seeded, seeded};

#[test]
fn a_body_larger_than_its_buffer_arrives_whole_and_leaves_no_file() {
    let origin = Origin::start(|_| Reply::ok(""));
    let proxy = Setup::proxying(&origin).http("client_max_body_size 4m;").start();
    assert_eq!(proxy.send(Request::new("PUT", "/").with_body(seeded(1, 3 << 20))).status, 200);
    assert_seeded(&origin.last_request().body, 1, 3 << 20);
    assert!(proxy.files(".").iter().all(|file| file.metadata().unwrap().len() < 1 << 20));
}

#[test]
fn a_body_past_the_limit_gets_413_announced_or_not() {
    let origin = Origin::start(|_| Reply::ok(""));
    let proxy = Setup::proxying(&origin).http("client_max_body_size 10;").start();
    for rest in
        ["Content-Length: 11\r\n\r\n", "Transfer-Encoding: chunked\r\n\r\nb\r\n0123456789a\r\n"]
    {
        let mut client = proxy.connect();
        assert_eq!(
            client.write(format!("POST / HTTP/1.1\r\nHost: a\r\n{rest}")).response().status,
            413
        );
    }
    assert_eq!(origin.count(), 0);
    assert_eq!(proxy.send(Request::new("POST", "/").with_body("0123456789")).status, 200);
}

#[test]
fn an_error_page_for_413_is_fetched_without_the_body() {
    let origin = Origin::start(|_| Reply::ok("too much"));
    let proxy =
        Setup::proxying(&origin).http("client_max_body_size 1; error_page 413 = /sorry;").start();
    assert_eq!(proxy.send(Request::new("POST", "/").with_body("ab")).text(), "too much");
    assert_eq!(origin.last_request().body, b"");
}

#[test]
fn a_line_end_after_a_body_leaves_the_connection_idle() {
    let proxy = Setup::new().http("keepalive_timeout 100ms;").location("return 204;").start();
    let mut client = proxy.connect();
    client.write("POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\n\r\na\r\n");
    assert_eq!(client.response().status, 204);
    assert!(client.is_closed());
}

#[test]
fn a_client_that_expects_100_is_asked_for_its_body() {
    let origin = Origin::start(|request| Reply::ok(request.body.clone()));
    let proxy = Setup::proxying(&origin).start();
    let mut client = proxy.connect();
    client.write("POST / HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 2\r\n\r\n");
    assert_eq!(client.read_raw(25), b"HTTP/1.1 100 Continue\r\n\r\n");
    assert_eq!(client.write("hi").response().text(), "hi");
}

#[test]
fn a_body_that_nobody_wants_is_skipped() {
    let proxy = Setup::new().location("return 200 $request_method;").start();
    let mut client = proxy.connect();
    assert_eq!(client.send(Request::new("POST", "/").with_body(seeded(2, 200_000))).text(), "POST");
    assert_eq!(client.get("/").text(), "GET");
}

#[test]
fn a_body_that_stalls_times_out() {
    let origin = Origin::start(|_| Reply::ok(""));
    let proxy = Setup::proxying(&origin).http("client_body_timeout 100ms;").start();
    assert!(
        proxy
            .connect()
            .write("POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\na")
            .is_closed()
    );
    assert_eq!(origin.count(), 0);
}

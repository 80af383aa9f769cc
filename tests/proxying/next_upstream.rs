//! When a request goes to a second server, and when it must not.

use testbed::{Origin, Reply, Request, assert_seeded, seeded};

use crate::{grouped, named};

const FIRST_THEN_SECOND: &str = "server %A% max_fails=0; server %B% backup;";

#[test]
fn a_request_that_is_not_idempotent_is_sent_once() {
    let (first, second) = (Origin::start(|_| Reply::hang_up()), named("second"));
    let proxy = grouped(&[&first, &second], FIRST_THEN_SECOND).start();
    for method in ["POST", "PATCH", "LOCK", "CHARGE"] {
        assert_eq!(proxy.send(Request::new(method, "/").with_body("x")).status, 502, "{method}");
    }
    assert_eq!((first.count(), second.count()), (4, 0));

    proxy.configure(|setup| setup.location("proxy_next_upstream error non_idempotent;"));
    proxy.reload();
    assert_eq!(proxy.send(Request::new("POST", "/").with_body("x")).text(), "second");
}

#[test]
fn what_counts_is_the_method_that_is_sent() {
    let (first, second) = (Origin::start(|_| Reply::hang_up()), named("second"));
    let proxy =
        grouped(&[&first, &second], FIRST_THEN_SECOND).location("proxy_method POST;").start();
    assert_eq!((proxy.get("/").status, second.count()), (502, 0));
}

#[test]
fn any_request_moves_on_from_a_server_that_it_never_reached() {
    let (first, second) = (named("first"), named("second"));
    first.stop();
    let proxy = grouped(&[&first, &second], FIRST_THEN_SECOND)
        .location("proxy_request_buffering off;")
        .start();
    let response = proxy.send(Request::new("POST", "/").with_body(seeded(1, 500_000)));
    assert_eq!(response.header("X-Statuses"), Some("502, 200"));
    assert_eq!(response.header("X-Tried"), Some(&*proxy.expand("%A%, %B%")));
    assert_seeded(&second.last_request().body, 1, 500_000);
}

#[test]
fn a_stored_body_is_sent_again_and_a_streamed_one_is_not() {
    let (first, second) = (Origin::start(|_| Reply::hang_up()), named("second"));
    for (buffering, status) in [("on", 200), ("off", 502)] {
        let proxy = grouped(&[&first, &second], FIRST_THEN_SECOND)
            .location(format!("proxy_request_buffering {buffering};"))
            .start();
        assert_eq!(
            proxy.send(Request::new("PUT", "/").with_body(seeded(1, 500_000))).status,
            status
        );
    }
    assert_eq!(second.count(), 1);
    assert_seeded(&second.last_request().body, 1, 500_000);
}

#[test]
fn a_listed_status_moves_on_and_the_last_answer_stands() {
    let busy =
        Origin::start(|request| Reply::status(503).with_body(format!("try {}", request.number)));
    let proxy = grouped(&[&busy], "server %A%; server %A%; server %A%;")
        .location("proxy_next_upstream http_503; proxy_next_upstream_tries 2;")
        .start();
    let response = proxy.get("/");
    assert_eq!((response.status, response.text()), (503, "try 2"));
    assert_eq!(response.header("X-Statuses"), Some("503, 503"));
}

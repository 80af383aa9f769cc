//! Origins that break the protocol, cut their response or fall silent.

use std::io::{Read, Write};
use std::sync::mpsc;

use testbed::{Failure, Gate, Origin, PATIENCE, Reply, Request, Setup};

use crate::grouped;

#[test]
fn ambiguous_framing_is_a_502_and_ends_the_connection() {
    let cases = [
        ("Content-Length: 2\r\nContent-Length: 3\r\n\r\nabc", "more than one \"Content-Length\""),
        ("Content-Length: 2, 2\r\n\r\nab", "an invalid \"Content-Length\""),
        ("Content-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n", "at the same time"),
        ("Transfer-Encoding: identity\r\n\r\nab", "an unknown \"Transfer-Encoding\""),
        ("Transfer-Encoding: chunked\r\n\r\n-1\r\nab\r\n0\r\n\r\n", "an invalid chunk size"),
        ("Transfer-Encoding: chunked\r\n\r\n1\r\nab\r\n0\r\n\r\n", "does not end in CRLF"),
        ("Content-Length : 2\r\n\r\nab", "an invalid header"),
    ];
    let (closed, was_closed) = mpsc::channel();
    let origin = Origin::start(move |request| {
        let (rest, closed) = (cases[request.number - 1].0, closed.clone());
        Reply::script(move |stream| {
            let response = format!("HTTP/1.1 200 OK\r\nCache-Control: max-age=60\r\n{rest}");
            stream.write_all(response.as_bytes()).unwrap();
            closed.send(!matches!(stream.read(&mut [0]), Ok(1))).unwrap();
        })
    });
    let proxy = grouped(&[&origin], "server %A%; keepalive 4;")
        .cache("")
        .location("proxy_cache z;")
        .start();
    for (rest, cause) in cases {
        assert_eq!(proxy.get("/").status, 502, "{rest}");
        assert_eq!(was_closed.recv_timeout(PATIENCE), Ok(true), "{rest}");
        proxy.wait_for_log(cause);
    }
}

#[test]
fn a_head_that_is_no_head_or_never_ends_is_a_502() {
    let origin = Origin::start(|request| match request.path() {
        "/large" => Reply::ok("").with("X-Large", "x".repeat(2000)),
        "/interim" => Reply::raw("HTTP/1.1 102 Processing\r\n\r\n".repeat(100)),
        "/html" => Reply::raw("<html>\n"),
        _ => Reply::raw("HTTP/1.1 200 OK\r\nA: b"),
    });
    let proxy = Setup::proxying(&origin).location("proxy_buffer_size 2000;").start();
    for (path, cause) in [
        ("/large", "upstream sent too big header"),
        ("/interim", "upstream sent too many interim responses"),
        ("/html", "upstream sent no valid HTTP/1 status line"),
        ("/cut", "upstream prematurely closed connection while reading response header"),
    ] {
        assert_eq!(proxy.get(path).status, 502, "{path}");
        proxy.wait_for_log(cause);
    }
}

#[test]
fn a_cut_body_never_looks_whole() {
    let origin = Origin::start(|request| match request.path() {
        "/chunked" => Reply::seeded(1, 200_000).chunked().cut_at(100_000),
        _ => Reply::seeded(1, 200_000).cut_at(100_000),
    });
    for buffering in ["on", "off"] {
        let proxy =
            Setup::proxying(&origin).location(format!("proxy_buffering {buffering};")).start();
        for path in ["/length", "/chunked"] {
            assert!(matches!(proxy.try_send(Request::get(path)), Err(Failure::Cut)), "{path}");
        }
    }
}

#[test]
fn a_silent_origin_times_out() {
    let gate = Gate::new();
    let held = gate.clone();
    let origin = Origin::start(move |request| {
        if request.path() == "/head" {
            held.pass();
        }
        Reply::ok("abcdef").hold_at(3, &held)
    });
    // Long, since the head of `/body` has to arrive within it.
    let proxy = Setup::proxying(&origin).location("proxy_read_timeout 5s;").start();
    let mut in_body = proxy.begin(Request::get("/body"));
    assert_eq!(proxy.get("/head").status, 504);
    assert!(matches!(in_body.finish(), Err(Failure::Cut)));
    proxy.wait_for_log("upstream timed out (110: Connection timed out) while reading upstream");
    gate.open();
}

#[test]
fn bytes_beyond_a_response_do_not_become_the_next_one() {
    let origin = Origin::start(|request| match request.number {
        1 => Reply::script(|stream| {
            let response = |body| format!("HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\n{body}");
            stream.write_all((response("first") + &response("extra")).as_bytes()).unwrap();
            let _ = stream.read(&mut [0]);
        }),
        _ => Reply::ok("second"),
    });
    let proxy = grouped(&[&origin], "server %A%; keepalive 4;").start();
    assert_eq!(proxy.get("/").text(), "first");
    let second = proxy.get("/");
    assert_eq!((second.text(), second.header("X-Statuses")), ("second", Some("200")));
}

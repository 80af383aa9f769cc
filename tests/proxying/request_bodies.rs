//! Request bodies, stored first or passed on as they arrive.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};

use testbed::{PATIENCE, Proxy, Request, Setup, Uninterrupted, assert_seeded, seeded};

use crate::named;

/// A proxy that does not buffer, and an origin that the test plays by hand.
fn streaming(more: &str) -> (Proxy, TcpListener) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let proxy = Setup::new()
        .set("ORIGIN", listener.local_addr().unwrap())
        .location("proxy_pass http://%ORIGIN%; proxy_request_buffering off;")
        .location(more)
        .start();
    (proxy, listener)
}

/// The next connection, with the request's head read.
fn accept(listener: &TcpListener) -> BufReader<Uninterrupted<TcpStream>> {
    listener.set_nonblocking(true).unwrap();
    let (stream, _) = testbed::wait_for("the proxy to connect", || listener.accept().ok());
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    let mut reader = BufReader::new(Uninterrupted(stream));
    (&mut reader).lines().map(Result::unwrap).take_while(|line| !line.is_empty()).for_each(drop);
    reader
}

fn expect(reader: &mut impl Read, text: &str) {
    let mut found = vec![0; text.len()];
    reader.read_exact(&mut found).unwrap();
    assert_eq!(String::from_utf8_lossy(&found), text);
}

const CHUNKED_POST: &str = "POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n";

#[test]
fn a_large_body_arrives_whole_either_way() {
    let origin = named("");
    for buffering in ["on", "off"] {
        let proxy = Setup::proxying(&origin)
            .location(format!("client_max_body_size 0; proxy_request_buffering {buffering};"))
            .start();
        assert_eq!(proxy.send(Request::new("PUT", "/").with_body(seeded(1, 3 << 20))).status, 200);
        assert_seeded(&origin.last_request().body, 1, 3 << 20);
    }
}

#[test]
fn a_buffered_chunked_body_gets_a_length() {
    let origin = named("");
    let proxy = Setup::proxying(&origin).start();
    proxy.connect().write(CHUNKED_POST).write("2\r\nab\r\n1\r\nc\r\n0\r\n\r\n").response();
    let passed = origin.last_request();
    assert_eq!((passed.header("Content-Length"), &*passed.body), (Some("3"), &b"abc"[..]));
    assert_eq!(passed.header("Transfer-Encoding"), None);
}

#[test]
fn the_length_always_agrees_with_the_body() {
    let origin = named("");
    for (directive, body) in
        [("proxy_pass_request_body off;", ""), ("proxy_set_header Content-Length 1;", "abc")]
    {
        let proxy = Setup::proxying(&origin).location(directive).start();
        proxy.send(Request::new("POST", "/").with_body("abc"));
        let passed = origin.last_request();
        assert_eq!(passed.body, body.as_bytes());
        assert_eq!(passed.headers.all("Content-Length"), [body.len().to_string()]);
    }
}

#[test]
fn an_unbuffered_body_is_passed_on_piece_by_piece() {
    let (proxy, listener) = streaming("");
    let mut client = proxy.connect();
    client.write(CHUNKED_POST).write("3\r\none\r\n");
    let mut origin = accept(&listener);
    expect(&mut origin, "3\r\none\r\n");
    client.write("0\r\n\r\n");
    expect(&mut origin, "0\r\n\r\n");
    origin.get_mut().write_all(b"HTTP/1.1 204 No Content\r\n\r\n").unwrap();
    assert_eq!(client.response().status, 204);
}

#[test]
fn an_origin_may_answer_before_it_has_the_body() {
    let (proxy, listener) = streaming("");
    let mut client = proxy.connect();
    client.write("POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 1000\r\n\r\nbegun");
    let mut origin = accept(&listener);
    origin.get_mut().write_all(b"HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\n\r\n").unwrap();
    assert_eq!(client.response().status, 403);
}

#[test]
fn a_body_that_goes_wrong_midway_never_looks_whole_to_the_origin() {
    for (rest, status) in [("zz\r\n", 400), ("20\r\n0123456789abcdef0123456789abcdef\r\n", 413)] {
        let (proxy, listener) = streaming("client_max_body_size 10;");
        let mut client = proxy.connect();
        client.write(CHUNKED_POST).write("3\r\none\r\n");
        let mut origin = accept(&listener);
        expect(&mut origin, "3\r\none\r\n");
        assert_eq!(client.write(rest).response().status, status);
        assert_eq!(origin.read(&mut [0; 16]).unwrap(), 0);
    }
}

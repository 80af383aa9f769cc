//! Heads that are ambiguous, malformed or too large.

use testbed::{Origin, Reply, Request, Setup};

#[test]
fn ambiguous_framing_gets_400_is_not_forwarded_and_ends_the_connection() {
    let origin = Origin::start(|_| Reply::ok("reached"));
    let proxy = Setup::proxying(&origin).start();
    for rest in [
        "Content-Length: 1\r\nContent-Length: 2\r\n\r\nab",
        "Content-Length: 1\r\nContent-Length: 1\r\n\r\na",
        "Content-Length: 1, 1\r\n\r\na",
        "Content-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n",
        "Transfer-Encoding: chunked\r\n\r\nzz\r\na\r\n0\r\n\r\n",
        "Transfer-Encoding: chunked\r\n\r\n1\na\n0\n\n",
        "Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n",
        "Content-Length : 1\r\n\r\na",
        "Host: second\r\n\r\n",
    ] {
        let mut client = proxy.connect();
        client.write(format!(
            "POST / HTTP/1.1\r\nHost: a\r\n{rest}GET /next HTTP/1.1\r\nHost: a\r\n\r\n"
        ));
        assert_eq!(client.response().status, 400, "{rest:?}");
        assert!(client.is_closed(), "{rest:?}");
    }
    assert_eq!(origin.count(), 0);
}

#[test]
fn a_bad_chunk_in_a_body_that_nobody_reads_ends_the_connection() {
    let proxy = Setup::new().location("return 200 ok;").start();
    let mut client = proxy.connect();
    client.write("POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n");
    assert_eq!(client.response().text(), "ok");
    assert!(client.write("GET / HTTP/1.1\r\nHost: a\r\n\r\n").is_closed());
}

#[test]
fn each_flaw_in_a_head_has_its_status() {
    let proxy = Setup::new().location("return 204;").start();
    let long = "a".repeat(9000);
    for (head, status) in [
        ("GET / HTTP/1.1\r\n\r\n".to_owned(), 400),
        ("GET /../a HTTP/1.0\r\n\r\n".to_owned(), 400),
        ("GET / HTTP/1.0\r\nHost: a/b\r\n\r\n".to_owned(), 400),
        ("GET / HTTP/3.0\r\n\r\n".to_owned(), 505),
        ("TRACE / HTTP/1.0\r\n\r\n".to_owned(), 405),
        ("POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: gzip\r\n\r\n".to_owned(), 501),
        (format!("GET /{long}"), 414),
        (format!("GET / HTTP/1.0\r\nCookie: {long}"), 400),
        (format!("GET / HTTP/1.0\r\n{}", "A: b\r\n".repeat(1100)), 400),
    ] {
        assert_eq!(proxy.connect().write(&head).response().status, status, "{head:.60?}");
    }
}

#[test]
fn a_variable_cannot_break_a_header_line() {
    let origin = Origin::start(|_| Reply::ok(""));
    let proxy = Setup::proxying(&origin)
        .location("proxy_set_header X-Path $uri; add_header X-Path $uri;")
        .server("location /away { return 302 /to$uri; }")
        .start();
    for path in ["/a%0d%0aInjected:%20yes", "/away%0d%0aInjected:%20yes"] {
        assert_eq!(proxy.get(path).header("Injected"), None);
    }
    assert_eq!(origin.last_request().header("Injected"), None);
    assert_eq!(origin.last_request().header("X-Path"), Some("/a  Injected: yes"));
}

#[test]
fn headers_with_underscores_are_dropped_unless_allowed() {
    let request = || Request::get("/").with("X_User", "root");
    let proxy = Setup::new().location("return 200 \"[$http_x_user]\";").start();
    assert_eq!(proxy.send(request()).text(), "[]");
    proxy.configure(|setup| setup.http("underscores_in_headers on;"));
    proxy.reload();
    assert_eq!(proxy.send(request()).text(), "[root]");
}

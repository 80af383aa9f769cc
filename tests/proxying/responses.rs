//! What the client gets of an origin's response.

use testbed::{Origin, Reply, Request, Setup, assert_seeded};

#[test]
fn every_framing_gives_the_same_body() {
    let origin = Origin::start(|request| {
        let reply = Reply::seeded(3, 300_000);
        match request.path() {
            "/chunked" => reply.chunked().drip(7001, Default::default()),
            "/closed" => reply.until_close(),
            _ => reply,
        }
    });
    for buffering in ["on", "off"] {
        let proxy =
            Setup::proxying(&origin).location(format!("proxy_buffering {buffering};")).start();
        let mut client = proxy.connect();
        for path in ["/length", "/chunked", "/closed"] {
            assert_seeded(&client.get(path).body, 3, 300_000);
        }
        assert_eq!(client.send(Request::new("HEAD", "/")).header("Content-Length"), Some("300000"));
    }
}

#[test]
fn hidden_and_hop_by_hop_fields_stay_behind() {
    let origin = Origin::start(|_| {
        Reply::raw(
            "HTTP/1.1 299 Very Well\r\nConnection: close, X-Hop\r\nX-Hop: 1\r\nKeep-Alive: max=1\r\n\
             X-Secret: 2\r\nX-Pad: 3\r\nX-Accel-Expires: 4\r\nServer: theirs\r\n\
             ETag: \"first\"\r\nETag: \"second\"\r\nContent-Length: 0\r\n\r\n",
        )
    });
    let proxy = Setup::proxying(&origin)
        .location("proxy_hide_header X-Secret; proxy_pass_header Server;")
        .location("add_header X-Seen $upstream_http_x_secret always;")
        .start();
    let response = proxy.get("/");
    assert_eq!((response.status, &*response.reason), (299, "Very Well"));
    for name in ["X-Hop", "Keep-Alive", "X-Secret", "X-Pad", "X-Accel-Expires"] {
        assert_eq!(response.header(name), None, "{name}");
    }
    assert_eq!(response.headers.all("Server"), ["theirs"]);
    assert_eq!(response.headers.all("ETag"), ["\"first\""]);
    assert_eq!(response.header("X-Seen"), Some("2"));
}

#[test]
fn redirects_and_cookies_are_rewritten_also_from_the_cache() {
    let origin = Origin::start(|request| {
        let own = format!("http://{}/app/next", request.header("Host").unwrap());
        Reply::status(302)
            .max_age(60)
            .with("Location", &own)
            .with("Refresh", format!("5; url={own}"))
            .with("Set-Cookie", "id=1; Domain=.inner.test; Path=/app/x; SameSite=None")
    });
    let proxy = Setup::new()
        .origin(&origin)
        .cache("")
        .server(
            "location /site/ {
                proxy_pass http://%ORIGIN%/app/; proxy_cache z; proxy_ignore_headers Set-Cookie;
                proxy_cookie_domain inner.test outer.test; proxy_cookie_path /app/ /site/;
                proxy_cookie_flags id secure samesite=lax;
            }",
        )
        .start();
    for _ in 0..2 {
        let response = proxy.get("/site/page");
        assert_eq!(
            response.header("Location"),
            Some(&*proxy.expand("http://localhost:%PORT%/site/next"))
        );
        assert_eq!(response.header("Refresh"), Some("5; url=/site/next"));
        let cookie = "id=1; Domain=.outer.test; Path=/site/x; Secure; SameSite=Lax";
        assert_eq!(response.header("Set-Cookie"), Some(cookie));
    }
    assert_eq!(origin.count(), 1);
}

#[test]
fn x_accel_redirect_serves_an_internal_location() {
    let origin = Origin::start(|request| {
        Reply::ok("not this")
            .with("X-Accel-Redirect", request.header("X-Target").unwrap())
            .with("Content-Disposition", "attachment")
            .with("X-Other", "1")
    });
    let proxy = Setup::proxying(&origin)
        .server("location /private/ { internal; root %DIR%; }")
        .file("private/a b", "the file")
        .file("secret", "the secret")
        .start();
    let via =
        |target| proxy.send(Request::new("POST", "/").with_body("x").with("X-Target", target));

    let response = via("/private/a%20b");
    assert_eq!((response.text(), response.header("X-Other")), ("the file", None));
    assert_eq!(response.header("Content-Disposition"), Some("attachment"));
    assert_eq!(via("/private/%2e%2e/secret").status, 404);
    assert_eq!(via("/again").status, 500);
}

#[test]
fn only_errors_with_a_page_are_intercepted() {
    let origin = Origin::start(|request| {
        Reply::status(request.path()[1..].parse().unwrap())
            .with("WWW-Authenticate", "Basic")
            .with_body("theirs")
    });
    let proxy = Setup::proxying(&origin)
        .location("proxy_intercept_errors on; error_page 401 @ours;")
        .server("location @ours { return 200 ours; }")
        .start();
    let response = proxy.get("/401");
    assert_eq!((response.status, response.text()), (401, "ours"));
    assert_eq!(response.header("WWW-Authenticate"), Some("Basic"));
    assert_eq!(proxy.get("/404").text(), "theirs");
}

#[test]
fn interim_responses_reach_clients_that_know_them() {
    let origin = Origin::start(|_| {
        Reply::raw(
            "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n\
             HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok",
        )
    });
    let proxy = Setup::proxying(&origin).start();
    let response = proxy.get("/");
    assert_eq!(
        (&*response.interim, response.text(), response.header("Link")),
        (&[103][..], "ok", None)
    );
    assert!(proxy.send(Request::get("/").http10()).interim.is_empty());
}

#[test]
fn the_log_has_the_origins_byte_counts() {
    const HEAD: &str = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n";
    let origin = Origin::start(|_| Reply::raw(format!("{HEAD}3\r\nabc\r\n0\r\n\r\n")));
    let proxy = Setup::proxying(&origin)
        .http("log_format f '$upstream_response_length $upstream_bytes_received $upstream_bytes_sent';")
        .location("access_log access.log f;")
        .start();
    proxy.get("/");
    proxy.stop();
    let sent = "GET / HTTP/1.1\r\n".len() + origin.last_request().headers.to_string().len();
    assert_eq!(proxy.read("access.log"), format!("3 {} {sent}\n", HEAD.len() + 13));
}

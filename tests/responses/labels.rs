use testbed::{Origin, Reply, Setup};

#[test]
fn a_charset_is_added_only_where_there_is_none() {
    let origin = Origin::start(|request| {
        Reply::ok("text").with("Content-Type", request.target[1..].replace('+', " "))
    });
    let proxy = Setup::proxying(&origin).location("charset utf-8;").start();
    for (sent, expected) in [
        ("/text/plain", "text/plain; charset=utf-8"),
        ("/text/html;+charset=koi8-r", "text/html; charset=koi8-r"),
        ("/image/png", "image/png"),
    ] {
        assert_eq!(proxy.get(sent).header("Content-Type"), Some(expected));
    }
}

#[test]
fn expires_replaces_the_origins_lifetime() {
    let origin = Origin::start(|request| {
        let reply = Reply::status(if request.path() == "/absent" { 404 } else { 200 });
        reply
            .max_age(5)
            .with("Cache-Control", "public")
            .with("Last-Modified", "Thu, 01 Jan 1998 00:00:00 GMT")
    });
    let proxy = Setup::proxying(&origin)
        .location("expires $args;")
        .server("location /modified { proxy_pass http://%ORIGIN%; expires modified 1d; }")
        .start();
    for (target, control, expires) in [
        ("/?epoch", "no-cache", "Thu, 01 Jan 1970 00:00:01 GMT"),
        ("/?max", "max-age=315360000", "Thu, 31 Dec 2037 23:55:55 GMT"),
        ("/modified", "no-cache", "Fri, 02 Jan 1998 00:00:00 GMT"),
        ("/?1h", "max-age=3600", " GMT"),
        ("/?-1", "no-cache", " GMT"),
    ] {
        let response = proxy.get(target);
        assert_eq!(response.headers.all("Cache-Control"), [control], "{target}");
        assert!(response.header("Expires").unwrap().ends_with(expires), "{response:?}");
    }
    for target in ["/?off", "/?nonsense", "/absent?1h"] {
        assert_eq!(
            proxy.get(target).headers.all("Cache-Control"),
            ["max-age=5", "public"],
            "{target}"
        );
    }
}

#[test]
fn a_daily_expiry_is_in_local_time() {
    let proxy = Setup::new().env("TZ", "IST-5:30").location("expires @15h; return 204;").start();
    let response = proxy.get("/");
    assert!(response.header("Expires").unwrap().ends_with("09:30:00 GMT"), "{response:?}");
}

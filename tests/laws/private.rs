//! No body or header made for one user reaches another, unless the configuration says so.

use testbed::{Origin, Proxy, Reply, Request, Response, Setup};

use crate::support::expired;

fn visit(proxy: &Proxy, user: &str) -> Response {
    proxy.send(Request::get("/").with("Cookie", user).with("Accept-Encoding", "identity"))
}

/// Its lifetime replaces the one that `expired` gave.
fn still_good(etag: &str) -> Reply {
    Reply::status(304).with("ETag", etag).with("X-Accel-Expires", 600)
}

fn revalidating(origin: &Origin) -> Proxy {
    Setup::caching(origin).location("proxy_cache_revalidate on;").start()
}

#[test]
fn a_304_never_narrows_vary() {
    let origin = Origin::start(|request| {
        let user = request.header("Cookie").unwrap_or_default();
        let etag = format!("\"{user}\"");
        if request.header("If-None-Match") == Some(&etag) {
            still_good(&etag).with("Vary", "Accept-Encoding")
        } else {
            expired(Reply::ok(user)).with("ETag", etag).with("Vary", "Accept-Encoding, Cookie")
        }
    });
    let proxy = revalidating(&origin);
    visit(&proxy, "alice");
    assert_eq!(visit(&proxy, "alice").cache_status(), "REVALIDATED");
    for user in ["bob", "alice", "carol", "bob"] {
        assert_eq!(visit(&proxy, user).text(), user);
    }
}

#[test]
fn an_ignored_header_does_not_allow_an_authorized_response_to_be_shared() {
    let origin = Origin::start(|request| {
        Reply::ok(request.header("Authorization").unwrap_or("nobody"))
            .with("Cache-Control", "max-age=0, private, must-revalidate")
    });
    let proxy = Setup::caching(&origin)
        .location("proxy_ignore_headers Cache-Control; proxy_cache_valid 200 10m;")
        .start();
    let authorized = Request::get("/").with("Authorization", "Bearer alice");
    assert_eq!(proxy.send(authorized).text(), "Bearer alice");
    assert_eq!(proxy.get("/").text(), "nobody");
}

#[test]
fn headers_that_a_200_could_not_store_are_not_stored_from_a_304() {
    let origin = Origin::start(|request| {
        let unchanged = still_good("\"1\"");
        match (request.header("If-None-Match"), request.header("Cookie")) {
            (None, _) => expired(Reply::ok("page")).with("ETag", "\"1\""),
            (_, Some("alice")) => {
                unchanged.with("Set-Cookie", "session=alice").with("X-CSRF-Token", "alice")
            }
            _ => unchanged,
        }
    });
    let proxy = revalidating(&origin);
    visit(&proxy, "bob");
    assert_eq!(visit(&proxy, "alice").text(), "page");
    assert_eq!(origin.last_request().header("If-None-Match"), Some("\"1\""));
    for user in ["bob", "carol"] {
        let page = visit(&proxy, user);
        let personal = ["Set-Cookie", "X-CSRF-Token"].map(|name| page.header(name));
        assert_eq!((page.text(), personal), ("page", [None; 2]));
    }
}

#[test]
fn a_bypass_does_not_carry_on_into_a_location_that_would_store_its_answer() {
    let origin = Origin::start(|request| match request.path() {
        "/inner" => Reply::ok(request.header("Cookie").unwrap_or("anyone")).max_age(600),
        _ => Reply::status(200).with("X-Accel-Redirect", "/inner"),
    });
    let proxy = Setup::caching(&origin)
        .http("proxy_cache_key $request_uri;")
        .location("proxy_cache_bypass $http_cookie; proxy_no_cache $http_cookie;")
        .server(format!("location /inner {{ internal; proxy_pass http://{}; }}", origin.address()))
        .start();
    proxy.get("/");
    visit(&proxy, "alice");
    assert_eq!(proxy.get("/").text(), "anyone");
}

//! A Python application under Debian's uwsgi.

use std::os::unix::net::UnixStream;

use testbed::process::Group;
use testbed::{Proxy, Request, Setup, assert_seeded, seeded, wait_until};

use crate::command;

const APPLICATION: &str = r#"
def application(environ, start_response):
    if environ["REQUEST_METHOD"] == "PUT":
        start_response("200 OK", [])
        return [environ["wsgi.input"].read(int(environ["CONTENT_LENGTH"]))]
    start_response("201 Created", [])
    names = ["PATH_INFO", "QUERY_STRING", "HTTP_X_SENT", "HTTP_PROXY"]
    return [" ".join(environ.get(name, "-") for name in names).encode()]
"#;

const CACHED: &str = "uwsgi_cache app; uwsgi_cache_key $request_uri; uwsgi_cache_valid 201 1h;
    add_header X-Cache-Status $upstream_cache_status always;";

/// The application's processes, and a proxy for it that is not yet started.
fn prepare(location: &str) -> (Group, Proxy) {
    let proxy = Setup::new()
        .http("uwsgi_cache_path %DIR%/cache levels=1:2 keys_zone=app:1m; client_max_body_size 0;")
        .location("include uwsgi_params; uwsgi_pass unix:%DIR%/app.sock;")
        .location(location)
        .file("uwsgi_params", include_str!("../../packaging/etc/uwsgi_params"))
        .file("app.py", APPLICATION)
        .prepare();
    let line = "uwsgi --plugin python3 --socket app.sock --chmod-socket=666 --wsgi-file app.py --logto app.log";
    let group = Group::default();
    #[allow(clippy::zombie_processes, reason = "the group ends it")]
    group.spawn(&mut command(proxy.prefix(), line));
    wait_until("uwsgi to listen", || UnixStream::connect(proxy.path("app.sock")).is_ok());
    (group, proxy)
}

#[test]
#[ignore = "needs uwsgi"]
fn an_application_sees_the_request_and_its_pages_are_cached_and_purged() {
    let (_application, proxy) = prepare(CACHED);
    proxy.start();
    assert_eq!(proxy.send(Request::new("HEAD", "/a?b")).status, 201);
    let request = || Request::get("/c?d").with("X-Sent", "e").with("Proxy", "f");
    for expected in ["MISS", "HIT"] {
        let page = proxy.send(request());
        assert_eq!((page.status, page.text(), page.cache_status()), (201, "/c d e -", expected));
    }
    assert_eq!(proxy.get("/a?b").text(), "/a b - -");
    proxy.run(&["purge", "--key", "/c?d"]).success();
    assert_eq!(proxy.get("/c?d").cache_status(), "MISS");
}

#[test]
#[ignore = "needs uwsgi"]
fn large_and_chunked_bodies_go_both_ways() {
    for buffering in ["on", "off"] {
        let (_application, proxy) =
            prepare(&format!("uwsgi_request_buffering {buffering}; uwsgi_buffering {buffering};"));
        proxy.start();
        let response = proxy.send(Request::new("PUT", "/").with_body(seeded(1, 3 << 20)));
        assert_seeded(&response.body, 1, 3 << 20);
        let mut client = proxy.connect();
        client.write("PUT / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nab\r\n");
        assert_eq!(client.write("1\r\nc\r\n0\r\n\r\n").response().text(), "abc");
    }
}

#[test]
#[ignore = "needs uwsgi and nginx"]
fn nginx_and_the_product_read_each_others_pages() {
    let (application, proxy) = prepare(CACHED);
    let servers = [("nginx", Proxy::start_nginx as fn(&Proxy)), ("product", Proxy::start)];
    for (name, start) in servers {
        start(&proxy);
        assert_eq!(proxy.get(&format!("/{name}?a")).cache_status(), "MISS");
        proxy.stop();
    }
    drop(application);
    for ((_, start), writer) in servers.into_iter().zip(["product", "nginx"]) {
        start(&proxy);
        let page = proxy.get(&format!("/{writer}?a"));
        assert_eq!((page.cache_status(), page.text()), ("HIT", &*format!("/{writer} a - -")));
        proxy.stop();
    }
}

//! Servers, locations, rewrites and error pages.

use std::os::unix::net::UnixStream;

use testbed::{Client, Request, Setup};

#[test]
fn the_host_chooses_the_server() {
    let proxy = Setup::new()
        .location("return 200 default;")
        .http(r#"
            server { listen %LISTEN%; server_name *.example.com; return 200 wildcard; }
            server { listen %LISTEN%; server_name www.example.com; return 200 exact; }
            server { listen %LISTEN%; server_name "~^(?<user>\w+)\.example\.org$"; return 200 $user; }
            server { listen %LISTEN% default_server; return 200 fallback; }"#)
        .start();
    for (host, text) in [
        ("WWW.example.com.:80", "exact"),
        ("a.b.example.com", "wildcard"),
        ("ann.example.org", "ann"),
        ("other", "fallback"),
    ] {
        assert_eq!(proxy.send(Request::get("/").with("Host", host)).text(), text);
    }
}

#[test]
fn locations_are_tried_in_nginx_order() {
    let proxy = Setup::new()
        .location("return 200 root;")
        .server(
            r#"
            location = /a { return 200 exact; }
            location /a { return 200 prefix; }
            location ^~ /static/ { return 200 static; }
            location ~* \.(png|é)$ { return 200 "regex $1"; }
            location /secret { internal; return 200 secret; }
            location /door { rewrite ^ /secret last; }"#,
        )
        .start();
    for (path, text) in [
        ("/a", "exact"),
        ("/ab", "prefix"),
        ("/ab.PNG", "regex PNG"),
        ("/x.%C3%A9", "regex é"),
        ("/static/b.png", "static"),
        ("/door", "secret"),
        ("//x/../a", "exact"),
    ] {
        assert_eq!(proxy.get(path).text(), text, "{path}");
    }
    assert_eq!(proxy.get("/secret").status, 404);
}

#[test]
fn scripts_run_in_order_with_maps_and_captures() {
    let proxy = Setup::new()
        .http("map $ARG_lang $greeting { default hello; ~^f(.) salut-$1; }")
        .location(
            r#"
            set $who nobody;
            if ($cookie_user ~ ^(\w+)$) { set $who $1; }
            rewrite ^/old/(.*) /new/$1?was=$1;
            return 200 "$greeting $who $uri $args";"#,
        )
        .start();
    let request = Request::get("/old/a%20b?lang=fr").with("Cookie", "a=b; user=ann");
    assert_eq!(proxy.send(request).text(), "salut-r ann /new/a b was=a%20b&lang=fr");
    assert_eq!(proxy.get("/").text(), "hello nobody / ");
}

#[test]
fn loops_and_runaway_patterns_end_in_500() {
    let proxy = Setup::new()
        .location("rewrite ^ /again last;")
        .server(
            r#"
            location /page { recursive_error_pages on; error_page 404 500 = /page; return 404; }
            location /slow { if ($args ~ "^(a+)+(?=b)$") { return 204; } return 204; }"#,
        )
        .start();
    assert_eq!(proxy.get("/").status, 500);
    assert_eq!(proxy.get("/page").status, 500);
    assert_eq!(proxy.get(&format!("/slow?{}b", "a".repeat(64))).status, 500);
}

#[test]
fn error_pages_keep_or_replace_the_status() {
    let proxy = Setup::new()
        .location("return 200 \"$request_method $uri\";")
        .server(
            r#"
            location /kept { error_page 404 /page; return 404; }
            location /named { error_page 418 = @tea; return 418; }
            location /away { error_page 403 =301 http://example.com/; deny all; }
            location @tea { return 202 "$request_method $uri"; }"#,
        )
        .start();
    let post = |path| proxy.send(Request::new("POST", path));
    assert_eq!((post("/kept").status, post("/kept").text()), (404, "GET /page"));
    assert_eq!((post("/named").status, post("/named").text()), (202, "POST /named"));
    assert_eq!(
        (post("/away").status, post("/away").header("Location")),
        (301, Some("http://example.com/"))
    );
}

#[test]
fn a_redirect_to_a_path_becomes_absolute() {
    let proxy = Setup::new()
        .location("return 301 /b;")
        .server("location /relative { absolute_redirect off; return 301 /b; }")
        .start();
    let response = proxy.send(Request::get("/").with("Host", "example.com"));
    assert_eq!(response.header("Location").unwrap(), proxy.expand("http://example.com:%PORT%/b"));
    assert_eq!(proxy.get("/relative").header("Location"), Some("/b"));
}

#[test]
fn a_unix_socket_is_served() {
    let proxy = Setup::new()
        .server("listen %LISTEN%; listen unix:%DIR%/in.sock;")
        .location("return 200 $remote_addr;")
        .start();
    assert_eq!(
        Client::over(UnixStream::connect(proxy.path("in.sock")).unwrap()).get("/").text(),
        "unix:"
    );
}

#[test]
fn trailers_follow_a_chunked_body() {
    let proxy = Setup::new().location("add_trailer X-Status $status; return 200 body;").start();
    let response = proxy.get("/");
    assert_eq!((response.text(), response.trailers.get("X-Status")), ("body", Some("200")));
}

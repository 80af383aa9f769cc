//! The request line and fields that an origin gets.

use testbed::{Request, Setup};

use crate::named;

#[test]
fn the_uri_of_proxy_pass_replaces_the_location() {
    let origin = named("");
    let proxy = Setup::new()
        .origin(&origin)
        .server(
            "location /as-sent/ { proxy_pass http://%ORIGIN%; }
             location /replaced/ { proxy_pass http://%ORIGIN%/new/; }
             location /rewritten/ { rewrite ^/rewritten/(.*) /other/$1 break; proxy_pass http://%ORIGIN%/unused/; }
             location /dynamic/ { proxy_pass http://%ORIGIN%/to/$arg_to; }",
        )
        .start();
    for (asked, passed) in [
        ("/as-sent//a/./%41?q=%20", "/as-sent//a/./%41?q=%20"),
        ("/replaced//a/./%41%20?q=%20", "/new/a/A%20?q=%20"),
        ("/rewritten/a%3Fb?q", "/other/a%3Fb?q"),
        ("/dynamic/x?to=y", "/to/y"),
    ] {
        proxy.get(asked);
        assert_eq!(origin.last_request().target, passed);
    }
}

#[test]
fn fields_are_set_blanked_or_kept_to_their_hop() {
    let origin = named("");
    let proxy = Setup::proxying(&origin)
        .location(
            r#"proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
               proxy_set_header Cookie "";"#,
        )
        .start();
    let sent = [
        ("X-Forwarded-For", "192.0.2.1"),
        ("Cookie", "a=b"),
        ("Connection", "keep-alive, X-Hop"),
        ("X-Hop", "1"),
        ("Keep-Alive", "timeout=5"),
        ("TE", "trailers"),
        ("Upgrade", "h2c"),
        ("Accept", "*/*"),
    ];
    proxy.send(sent.into_iter().fold(Request::get("/"), |it, (name, value)| it.with(name, value)));
    let expected = format!(
        "Host: {}\r\nX-Forwarded-For: 192.0.2.1, 127.0.0.1\r\nConnection: close\r\nAccept: */*\r\n\r\n",
        origin.address()
    );
    assert_eq!(origin.last_request().headers.to_string(), expected);
}

#[test]
fn a_variable_cannot_start_a_new_line() {
    let origin = named("");
    let proxy = Setup::new()
        .origin(&origin)
        .server(
            "location / { proxy_pass http://%ORIGIN%$uri; proxy_set_header X-Path $uri; }
             location /method { proxy_pass http://%ORIGIN%; proxy_method $uri; }",
        )
        .start();
    assert_eq!(proxy.get("/a%0D%0AX-Added:%201").status, 200);
    let passed = origin.last_request();
    assert_eq!(passed.target, "/a%0D%0AX-Added:%201");
    assert_eq!((passed.header("X-Path"), passed.header("X-Added")), (Some("/a  X-Added: 1"), None));

    assert_eq!(proxy.get("/method%0D%0A").status, 500);
    assert_eq!(origin.count(), 1);
}

#[test]
fn a_directive_that_names_its_own_variable_ends() {
    let proxy = Setup::new().location("proxy_pass http://$proxy_host;").start();
    assert_eq!(proxy.get("/").status, 500);
    proxy.wait_for_log("no host in the address to pass to");
}

#[test]
fn method_version_and_body_can_be_replaced() {
    let origin = named("");
    let proxy = Setup::proxying(&origin)
        .location("proxy_method PUT; proxy_http_version 1.0; proxy_set_body id=$arg_id;")
        .start();
    proxy.send(Request::new("POST", "/?id=7").with_body("the client's own body"));
    let passed = origin.last_request();
    assert_eq!(
        (&*passed.method, &*passed.version, &*passed.body),
        ("PUT", "HTTP/1.0", &b"id=7"[..])
    );
}

#[test]
fn an_origin_can_be_on_a_unix_socket() {
    let proxy = Setup::new()
        .http("server { listen unix:%DIR%/origin.sock; return 200 $host$request_uri; }")
        .location("proxy_pass http://unix:%DIR%/origin.sock:/under/;")
        .start();
    assert_eq!(proxy.get("/a?b").text(), "localhost/under/a?b");
}

//! Access logs.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use testbed::{Request, Setup, wait_until};

#[test]
fn the_combined_format_is_nginx_s() {
    let proxy = Setup::new().location("access_log a.log; return 200 ok;").start();
    proxy.send(
        Request::get("/a?b")
            .with("User-Agent", "say \"é\"")
            .with("Authorization", "Basic YW5uOnB3"),
    );
    wait_until("the line", || !proxy.read("a.log").is_empty());
    let line = proxy.read("a.log");
    assert!(line.starts_with("127.0.0.1 - ann ["), "{line}");
    assert!(
        line.ends_with("] \"GET /a?b HTTP/1.1\" 200 2 \"-\" \"say \\x22\\xC3\\xA9\\x22\"\n"),
        "{line}"
    );
}

#[test]
fn json_escaping_keeps_a_line_valid() {
    let proxy = Setup::new()
        .http(r#"log_format json escape=json '{"uri":"$uri","none":"$http_none"}';"#)
        .location("access_log a.log json; return 204;")
        .start();
    proxy.get("/%22%0a%01%5c");
    proxy.stop();
    let line: serde_json::Value = serde_json::from_str(&proxy.read("a.log")).unwrap();
    assert_eq!(line, serde_json::json!({"uri": "/\"\n\u{1}\\", "none": ""}));
}

#[test]
fn buffered_lines_are_written_by_flush_and_at_the_stop() {
    let proxy = Setup::new()
        .http("log_format uri $uri;")
        .location("access_log held.log uri buffer=64k; access_log timed.log uri buffer=64k flush=50ms if=$arg_log; return 204;")
        .start();
    proxy.get("/a");
    proxy.get("/b?log=1");
    wait_until("the flush", || proxy.read("timed.log") == "/b\n");
    assert_eq!(proxy.read("held.log"), "");
    proxy.stop();
    assert_eq!(proxy.read("held.log"), "/a\n/b\n");
}

#[test]
fn a_variable_names_the_file_but_cannot_climb_out() {
    let proxy = Setup::new()
        .http("log_format uri $uri;")
        .location("access_log sites/$arg_site.log uri; return 204;")
        .start();
    // Started as root, the workers run as another user.
    fs::create_dir(proxy.path("sites")).unwrap();
    fs::set_permissions(proxy.path("sites"), Permissions::from_mode(0o777)).unwrap();
    proxy.get("/a?site=one");
    proxy.get("/b?site=../two");
    proxy.stop();
    assert_eq!(proxy.read("sites/one.log"), "/a\n");
    assert!(!proxy.path("two.log").exists());
}

#[test]
fn the_log_can_be_standard_output() {
    let proxy = Setup::new()
        .http("log_format uri line:$uri;")
        .location("access_log /dev/stdout uri; return 204;")
        .start();
    proxy.get("/a");
    wait_until("the line", || proxy.output().contains("line:/a\n"));
}

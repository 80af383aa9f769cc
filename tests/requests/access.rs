//! Who is let in, and how often.

use testbed::{Request, Setup, in_parallel};

#[test]
fn rules_judge_the_address_that_a_trusted_proxy_reports() {
    let proxy = Setup::new()
        .file("html/a", "a")
        .http("set_real_ip_from 127.0.0.0/8; real_ip_header X-Forwarded-For; real_ip_recursive on;")
        .location("root html; allow 192.0.2.0/24; deny all;")
        .start();
    let status = |hops| proxy.send(Request::get("/a").with("X-Forwarded-For", hops)).status;
    assert_eq!(status("192.0.2.7, 127.0.0.2"), 200);
    assert_eq!(status("192.0.2.7, 198.51.100.1"), 403);
    assert_eq!(proxy.get("/a").status, 403);
}

#[test]
fn limit_except_guards_the_other_methods() {
    let proxy = Setup::new()
        .file("html/a", "a")
        .location("root html; limit_except GET { deny all; }")
        .start();
    let status = |method| proxy.send(Request::new(method, "/a")).status;
    assert_eq!([status("GET"), status("HEAD"), status("DELETE")], [200, 200, 403]);
}

#[test]
fn limit_req_counts_across_workers_and_reloads() {
    let proxy = Setup::new()
        .workers(3)
        .file("html/a", "a")
        .http("limit_req_zone $arg_user zone=users:64k rate=1r/m;")
        .location("root html; limit_req zone=users burst=9 nodelay; limit_req_status 429;")
        .start();
    let statuses = in_parallel(40, |_| proxy.get("/a?user=ann").status);
    let count = |wanted| statuses.iter().filter(|&&status| status == wanted).count();
    assert_eq!((count(200), count(429)), (10, 30));
    proxy.reload();
    assert_eq!(proxy.get("/a?user=ann").status, 429);
    assert_eq!(proxy.get("/a?user=bob").status, 200);
}

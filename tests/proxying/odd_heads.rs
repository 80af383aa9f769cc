//! Lines in a response's head that HTTP's grammar forbids, from HTTP origins and FastCGI alike.

use testbed::{Origin, Proxy, Reply, Setup};

use crate::fastcgi::{self, STDOUT, ending, record};

/// Each answers its nth request with the nth of `lines`, among good ones.
fn proxies(lines: &[&str]) -> (Origin, [Proxy; 2]) {
    let head = |line| format!("{line}\r\nX-Good: 1\r\nContent-Length: 2\r\n\r\nok");
    let heads: Vec<_> = lines.iter().map(head).collect();
    let outputs = heads.iter().map(|head| [record(STDOUT, head), ending()].concat()).collect();
    let cache = "fastcgi_cache z; fastcgi_cache_key $uri; fastcgi_cache_valid 1m;";
    let origin = Origin::start(move |request| {
        Reply::raw(format!("HTTP/1.0 200 OK\r\n{}", heads[request.number - 1]))
    });
    let http = Setup::caching(&origin).location("proxy_cache_valid 1m;").start();
    (origin, [http, fastcgi::start(outputs, cache).0])
}

#[test]
fn an_odd_line_is_dropped_from_the_response_and_its_stored_copy() {
    let lines = [
        "HTTP/1.1 200 OK",
        "HTTP/1.1 404 Odd: really",
        "Odd",
        "X-Odd[0]: 1",
        "X-Odd-\u{e9}: 1",
        "Vary[odd]: *",
    ];
    let (_origin, proxies) = proxies(&lines);
    for proxy in &proxies {
        // There is one answer for each line, so the second request must be a hit.
        for (number, line) in lines.iter().enumerate().flat_map(|case| [case; 2]) {
            let response = proxy.get(&format!("/{number}"));
            let seen = (response.status, response.header("X-Good"), response.text());
            assert_eq!(seen, (200, Some("1"), "ok"), "{line}");
            assert!(!format!("{response:?}").to_lowercase().contains("odd"), "{response:?}");
        }
    }
}

#[test]
fn a_name_that_nginx_refuses_is_dropped_only_from_an_application() {
    let lines = ["an odd line", "X-Odd Name: 1", "X-Odd : 1", ": odd"];
    let (_origin, [http, fastcgi]) = proxies(&lines);
    for (number, line) in lines.iter().enumerate() {
        assert_eq!(http.get("/").status, 502, "{line}");
        assert_eq!(fastcgi.get(&format!("/{number}")).text(), "ok", "{line}");
    }
}

#[test]
fn a_field_with_a_control_character_keeps_its_meaning() {
    let (_origin, proxies) = proxies(&["Cache-Control: \x01private,\x7fa", "X-A: b\r", "Odd"]);
    for proxy in &proxies {
        assert_eq!(proxy.get("/").header("Cache-Control"), Some("private, a"));
        assert_eq!(proxy.get("/").header("X-A"), Some("b"));
    }
}

#[test]
fn an_odd_line_that_could_change_the_framing_or_the_audience_is_a_502() {
    let lines = [
        "Content-Length : 1",
        "Content-Length",
        "Transfer-Encoding\t: chunked",
        "Content-Encoding[0]: gzip",
        "Status : 404",
        "Cache-Control : private",
        "Set-Cookie a=1",
        "X-A: b\r\n folded",
        "X-A: b\rContent-Length: 1",
        "X-A: b\0",
        "X-A: b\r\n\r",
    ];
    let (_origin, proxies) = proxies(&lines);
    for proxy in &proxies {
        lines.iter().for_each(|line| assert_eq!(proxy.get("/").status, 502, "{line:?}"));
    }
}

use std::io::Write;

use flate2::write;
use testbed::{Failure, Gate, Origin, Reply, Request, Setup, assert_seeded, seeded, wait_until};

use crate::{decoded, get_with, site};

const GZIP: (&str, &str) = ("Accept-Encoding", "gzip");

#[test]
fn one_entry_serves_clients_with_and_without_gzip() {
    let origin = Origin::start(|_| {
        Reply::seeded(1, 200_000)
            .max_age(60)
            .with("Content-Type", "text/html")
            .with("ETag", "\"v\"")
    });
    let proxy = Setup::caching(&origin).location("gzip on; gzip_vary on;").start();
    for _ in 0..3 {
        let response = get_with(&proxy, "/", &[GZIP, ("Range", "bytes=5-9")]);
        assert_seeded(&decoded(&response, "gzip"), 1, 200_000);
        assert_eq!(
            (response.header("ETag"), response.header("Accept-Ranges")),
            (Some("W/\"v\""), None)
        );
    }
    let plain = proxy.get("/");
    assert_seeded(&plain.body, 1, 200_000);
    assert_eq!(
        (plain.header("ETag"), plain.header("Vary")),
        (Some("\"v\""), Some("Accept-Encoding"))
    );
    assert_eq!(get_with(&proxy, "/", &[GZIP, ("If-None-Match", "W/\"v\"")]).status, 304);
    assert_eq!(origin.count(), 1);
}

#[test]
fn only_those_who_can_take_it_get_gzip() {
    let proxy = site()
        .server(
            "gzip on; gzip_min_length 50; gzip_disable msie6 ^Old; gzip_proxied no-cache auth;
             add_header Cache-Control $args;",
        )
        .file("www/a.html", [b'a'; 50])
        .file("www/short.html", [b'a'; 49])
        .file("www/a.gif", [b'a'; 50])
        .start();
    let is_compressed = |target, headers: &[_]| {
        get_with(&proxy, target, headers).header("Content-Encoding").is_some()
    };
    for (accepted, expected) in [
        ("br, GZIP", true),
        ("gzip; q=0.5", true),
        ("gzip;q=0.000", false),
        ("gzipped", false),
        ("*", false),
    ] {
        assert_eq!(
            is_compressed("/a.html", &[("Accept-Encoding", accepted)]),
            expected,
            "{accepted}"
        );
    }
    for (agent, expected) in [
        ("old/1", false),
        ("Mozilla/4.0 (MSIE 6.0; NT)", false),
        ("Mozilla/4.0 (MSIE 6.0; SV1)", true),
    ] {
        assert_eq!(is_compressed("/a.html", &[GZIP, ("User-Agent", agent)]), expected, "{agent}");
    }
    assert!(!is_compressed("/short.html", &[GZIP]) && !is_compressed("/a.gif", &[GZIP]));
    let via = ("Via", "1.1 proxy");
    assert!(
        !is_compressed("/a.html?public", &[GZIP, via])
            && is_compressed("/a.html?no-cache", &[GZIP, via])
    );
    assert!(is_compressed("/a.html?public", &[GZIP, via, ("Authorization", "x")]));
    assert_eq!(proxy.send(Request::get("/a.html").with(GZIP.0, GZIP.1).http10()).body, [b'a'; 50]);
}

#[test]
fn an_event_arrives_while_the_origin_is_idle_and_a_cut_stays_visible() {
    let gate = Gate::new();
    let held = gate.clone();
    let origin =
        Origin::start(move |_| Reply::ok("first, second").chunked().hold_at(5, &held).cut_at(8));
    let proxy = Setup::proxying(&origin)
        .location("gzip on; gzip_types *; proxy_buffering off; proxy_http_version 1.1;")
        .start();
    let mut client = proxy.begin(Request::get("/").with(GZIP.0, GZIP.1));
    let mut decoder = write::GzDecoder::new(Vec::new());
    while decoder.get_ref() != b"first" {
        decoder.write_all(client.read_body(1)).and_then(|()| decoder.flush()).unwrap();
    }
    gate.open();
    assert_eq!(client.finish().err(), Some(Failure::Cut));
}

#[test]
fn the_log_has_the_ratio() {
    let proxy = site()
        .http("log_format ratio $gzip_ratio; access_log ratios ratio; gzip on;")
        .file("www/a.html", [b'a'; 9000])
        .start();
    let sent = get_with(&proxy, "/a.html", &[GZIP]).body.len();
    proxy.get("/a.html");
    wait_until("two lines in the log", || proxy.read("ratios").lines().count() == 2);
    assert_eq!(proxy.read("ratios"), format!("{:.2}\n-\n", 9000.0 / sent as f64));
}

#[test]
fn a_compressed_twin_is_sent_as_it_is() {
    let proxy = site()
        .server(
            "gzip_static on; gzip_vary on; location /always/ { alias www/; gzip_static always; }",
        )
        .file("www/a.html", "plain")
        .file("www/a.html.gz", seeded(1, 30))
        .file("www/alone.html", "alone")
        .start();
    for twin in [get_with(&proxy, "/a.html", &[GZIP]), proxy.get("/always/a.html")] {
        assert_seeded(&twin.body, 1, 30);
        assert_eq!(
            (twin.header("Content-Encoding"), twin.header("Content-Type")),
            (Some("gzip"), Some("text/html"))
        );
    }
    let plain = proxy.get("/a.html");
    assert_eq!((plain.text(), plain.header("Vary")), ("plain", Some("Accept-Encoding")));
    let alone = get_with(&proxy, "/alone.html", &[GZIP]);
    assert_eq!((alone.text(), alone.header("Vary")), ("alone", None));
}

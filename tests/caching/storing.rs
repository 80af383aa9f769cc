use std::os::unix::fs::PermissionsExt;

use testbed::{Failure, Gate, Origin, Reply, Request, assert_seeded, process};

use crate::support::*;

#[test]
fn the_very_next_request_on_any_worker_is_a_hit() {
    let origin = Origin::start(|request| {
        let reply = Reply::seeded(1, request.path()[1..].parse().unwrap()).max_age(60);
        if request.target.ends_with("chunked") { reply.chunked() } else { reply }
    });
    let proxy = two_workers(caching(&origin)).location("proxy_http_version 1.1;").start();
    let mut clients = connection_to_each_worker(&proxy, 2);
    for length in [0, 1, 4 * KIB, 20 * KIB, 64 * KIB, 64 * KIB + 1, MIB, 5 * MIB] {
        for framing in ["length", "chunked"] {
            let target = format!("/{length}?{framing}");
            for (client, expected) in [(0, "MISS absent"), (1, "HIT"), (0, "HIT"), (1, "HIT")] {
                let response = clients[client].get(&target);
                assert_eq!(outcome(&response), expected, "{target}");
                assert_seeded(&response.body, 1, length);
            }
        }
    }
    assert_eq!(origin.count(), 16);
}

#[test]
fn a_miss_streams_while_it_is_written_and_is_published_by_rename() {
    for (parameter, directory) in
        [("use_temp_path=on", "proxy_temp"), ("use_temp_path=off", "cache")]
    {
        let gate = Gate::new();
        let held = gate.clone();
        let origin = Origin::start(move |_| Reply::seeded(2, 1000).max_age(60).hold_at(600, &held));
        let proxy = caching(&origin).cache(parameter).start();
        let mut client = proxy.begin(Request::get("/"));
        client.read_body(600);
        assert!(proxy.temporary_files()[0].starts_with(proxy.path(directory)));
        assert!(proxy.cache_files().is_empty());
        gate.open();
        assert_seeded(&client.response().body, 2, 1000);
        assert!(proxy.temporary_files().is_empty());
        let mode = |path: &std::path::Path| path.metadata().unwrap().permissions().mode() & 0o777;
        let file = only_file(&proxy);
        assert_eq!((mode(&file), mode(file.parent().unwrap())), (0o600, 0o700));
    }
}

#[test]
fn the_temporary_directory_may_be_on_another_file_system() {
    let elsewhere = tempfile::tempdir_in("/dev/shm").unwrap();
    std::fs::set_permissions(elsewhere.path(), PermissionsExt::from_mode(0o777)).unwrap();
    let origin = Origin::start(|_| Reply::seeded(3, MIB).max_age(60));
    let directive = format!("proxy_temp_path {}/temp;", elsewhere.path().display());
    let proxy = caching(&origin).location(directive).start();
    for expected in ["MISS", "HIT"] {
        let response = proxy.get("/");
        assert_eq!(response.cache_status(), expected);
        assert_seeded(&response.body, 3, MIB);
    }
    assert_eq!(elsewhere.path().join("temp").read_dir().unwrap().count(), 0);
}

#[test]
fn a_cut_response_is_visibly_cut_and_never_stored() {
    let origin = Origin::start(|request| {
        let length = request.path()[1..].parse().unwrap();
        let reply = Reply::seeded(4, length).max_age(60).cut_at(length / 2);
        if request.target.ends_with("chunked") { reply.chunked() } else { reply }
    });
    let proxy = caching(&origin).location("proxy_http_version 1.1;").start();
    for target in ["/100", "/100?chunked", "/1000000", "/1000000?chunked"] {
        assert!(
            matches!(proxy.try_send(Request::get(target)), Err(Failure::Cut | Failure::Closed)),
            "{target}"
        );
    }
    assert!(proxy.cache_files().is_empty() && proxy.temporary_files().is_empty());
}

#[test]
fn a_large_body_takes_bounded_memory() {
    const LENGTH: usize = 96 * MIB;
    let origin = Origin::start(|_| Reply::ok(vec![7; LENGTH]).max_age(60));
    let proxy = caching(&origin).start();
    let peak = || process::memory(proxy.pids_of("cache-worker")[0], "VmHWM").unwrap() as usize;
    let before = peak();
    for expected in ["MISS", "HIT"] {
        let mut received = 0;
        let response = proxy.begin(Request::get("/")).finish_into(|piece| received += piece.len());
        assert_eq!((response.unwrap().cache_status(), received), (expected, LENGTH));
    }
    assert!(peak() - before < LENGTH / 4);
}

#[test]
fn what_must_not_be_stored_says_why() {
    const CASES: [(&str, &str, &str); 9] = [
        ("Cache-Control", "max-age=60, no-store", "no-store"),
        ("Cache-Control", "private", "private"),
        ("Cache-Control", "no-cache", "no-cache"),
        ("Cache-Control", "max-age=0", "zero-lifetime"),
        ("Expires", "0", "zero-lifetime"),
        ("X-Accel-Expires", "0", "zero-lifetime"),
        ("X-Accel-Buffering", "no", "unbuffered"),
        ("Set-Cookie", "id=1", "set-cookie"),
        ("Vary", "*", "vary"),
    ];
    let origin = Origin::start(|request| match request.path()[1..].parse::<usize>() {
        Ok(case) => numbered(request).with(CASES[case].0, CASES[case].1),
        Err(_) => Reply::status(404),
    });
    let proxy = caching(&origin).location("proxy_cache_valid 200 1m;").start();
    for (case, (_, _, reason)) in CASES.iter().enumerate() {
        assert_eq!(outcome(&proxy.get(&format!("/{case}"))), format!("MISS {reason}"));
    }
    assert_eq!(outcome(&proxy.get("/missing")), "MISS no-lifetime");
    assert!(proxy.cache_files().is_empty());
}

#[test]
fn ranges_and_conditions_are_answered_from_the_cache() {
    let origin = Origin::start(|_| Reply::ok("0123456789").max_age(60).with("ETag", "\"a\""));
    let proxy = caching(&origin).start();
    for expected in ["MISS", "HIT"] {
        let part = proxy.send(Request::get("/").with("Range", "bytes=2-4"));
        assert_eq!((part.status, part.text(), part.cache_status()), (206, "234", expected));
    }
    assert_eq!(proxy.send(Request::get("/").with("If-None-Match", "\"a\"")).status, 304);
    assert_eq!((origin.count(), origin.last_request().header("Range")), (1, None));

    proxy.configure(|setup| setup.location("proxy_cache_ranges off;"));
    proxy.reload();
    assert_eq!(proxy.send(Request::get("/").with("Range", "bytes=2-4")).status, 200);
}

#[test]
fn cache_status_tells_the_story() {
    let origin = Origin::start(|request| match request.path() {
        "/private" => Reply::ok("").with("Cache-Control", "private"),
        _ => Reply::ok("").max_age(600).with("Cache-Status", "inner; hit"),
    });
    let proxy = caching(&origin).location("cache_status_header on;").start();
    let told = |request| proxy.send(request).headers.all("Cache-Status").join(", ");
    assert_eq!(
        told(Request::get("/")),
        "inner; hit, cache-master; fwd=uri-miss; fwd-status=200; stored; detail=absent"
    );
    let hit = told(Request::get("/"));
    let ttl =
        hit.strip_prefix("inner; hit, cache-master; hit; ttl=").and_then(|ttl| ttl.parse().ok());
    assert!(matches!(ttl, Some(500..=600)), "{hit}");
    assert_eq!(
        told(Request::get("/private")),
        "cache-master; fwd=uri-miss; fwd-status=200; detail=private"
    );
    assert_eq!(
        told(Request::new("PUT", "/private")),
        "cache-master; fwd=method; fwd-status=200; detail=method"
    );
}

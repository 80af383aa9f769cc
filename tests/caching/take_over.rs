//! nginx and cache-master take turns on one directory.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use testbed::{Origin, Proxy, Reply, Request, Setup, assert_seeded};

use crate::support::{KIB, MIB, cut_end, only_file};

type Start = fn(&Proxy);
const BOTH_ORDERS: [[Start; 2]; 2] =
    [[Proxy::start_nginx, Proxy::start], [Proxy::start, Proxy::start_nginx]];

#[test]
#[ignore = "needs nginx"]
fn each_serves_what_the_other_stored() {
    let seed = |request: &Request| request.header("Accept-Language").unwrap().len() as u64;
    for [first, second] in BOTH_ORDERS {
        let origin = Origin::start(move |request| {
            let reply =
                Reply::seeded(seed(request), request.path()[1..].parse().unwrap()).max_age(600);
            let reply = reply.with("Vary", "Accept-Language").with("ETag", "\"a\"");
            if request.target.ends_with("chunked") { reply.chunked() } else { reply }
        });
        let proxy = Setup::caching(&origin).location("proxy_http_version 1.1;").prepare();
        for (start, expected) in [(first, "MISS"), (second, "HIT"), (first, "HIT")] {
            start(&proxy);
            for (length, query) in [(0, ""), (100, "?a=b"), (100 * KIB, "?chunked"), (2 * MIB, "")]
            {
                for language in ["en", "de, fr;q=0.5", "pt-BR"] {
                    let request = Request::get(&format!("/{length}{query}"))
                        .with("Accept-Language", language);
                    let response = proxy.send(request);
                    assert_eq!(
                        (response.cache_status(), response.header("ETag")),
                        (expected, Some("\"a\""))
                    );
                    assert_seeded(&response.body, language.len() as u64, length);
                }
            }
            proxy.stop();
        }
        assert_eq!(origin.count(), 12);
    }
}

#[test]
#[ignore = "needs nginx"]
fn each_revalidates_what_the_other_stored() {
    for ([first, second], length) in
        BOTH_ORDERS.into_iter().flat_map(|order| [(order, 10), (order, 200 * KIB)])
    {
        let origin = Origin::start(move |request| match request.header("If-None-Match") {
            Some(_) => Reply::status(304).with("X-Accel-Expires", 600),
            None => Reply::seeded(1, length).with("X-Accel-Expires", "@1").with("ETag", "\"a\""),
        });
        let proxy = Setup::caching(&origin).location("proxy_cache_revalidate on;").prepare();
        for (start, expected) in [(first, "MISS"), (second, "REVALIDATED"), (first, "HIT")] {
            start(&proxy);
            let response = proxy.get("/");
            assert_eq!(response.cache_status(), expected);
            assert_seeded(&response.body, 1, length);
            proxy.stop();
        }
    }
}

#[test]
#[ignore = "needs nginx"]
fn a_truncated_file_from_nginx_is_fetched_again() {
    let origin = Origin::start(|_| Reply::seeded(1, 5000).max_age(600));
    let proxy = Setup::caching(&origin).prepare();
    proxy.start_nginx();
    proxy.get("/");
    proxy.stop();
    cut_end(&only_file(&proxy), 500);
    proxy.start();
    assert_seeded(&proxy.get("/").body, 1, 5000);
    assert_eq!(origin.count(), 2);
}

#[test]
fn a_file_that_the_loader_has_yet_to_reach_is_a_hit() {
    let origin = Origin::start(|request| Reply::ok(request.target.clone()).max_age(600));
    let proxy = Setup::caching(&origin).cache("loader_files=1 loader_sleep=1m").start();
    let fetch_all =
        || (0..20).for_each(|n| assert_eq!(proxy.get(&format!("/{n}")).text(), format!("/{n}")));
    fetch_all();
    proxy.stop();
    for entry in proxy.path("cache").read_dir().unwrap().map(Result::unwrap) {
        if entry.file_type().unwrap().is_file() {
            std::fs::remove_file(entry.path()).unwrap();
        }
    }
    proxy.start();
    fetch_all();
    assert_eq!((origin.count(), proxy.zone("z")["cold"].as_bool()), (20, Some(true)));
}

#[test]
#[ignore = "needs nginx"]
fn each_serves_the_others_fastcgi_files() {
    for [first, second] in BOTH_ORDERS {
        let (port, answered) = fastcgi_application();
        let proxy = Setup::new()
            .http("fastcgi_cache_path %DIR%/cache levels=1:2 keys_zone=f:1m;")
            .location(format!(
                "fastcgi_pass 127.0.0.1:{port}; fastcgi_cache f; fastcgi_cache_key $uri;"
            ))
            .location("add_header X-Cache-Status $upstream_cache_status always;")
            .prepare();
        for (start, expected) in [(first, "MISS"), (second, "HIT")] {
            start(&proxy);
            let response = proxy.get("/");
            assert_eq!((response.status, response.text()), (410, "long gone"));
            assert_eq!(
                (response.cache_status(), response.header("X-From")),
                (expected, Some("app"))
            );
            proxy.stop();
        }
        assert_eq!(answered.load(SeqCst), 1);
    }
}

/// Returns its port and the count of its answers.
fn fastcgi_application() -> (u16, Arc<AtomicUsize>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (port, answered) = (listener.local_addr().unwrap().port(), Arc::new(AtomicUsize::new(0)));
    let count = answered.clone();
    std::thread::spawn(move || {
        for stream in listener.incoming() {
            count.fetch_add(1, SeqCst);
            answer_fastcgi(&mut stream.unwrap());
        }
    });
    (port, answered)
}

fn answer_fastcgi(stream: &mut TcpStream) {
    const STDIN: u8 = 5;
    const STDOUT: u8 = 6;
    const END_REQUEST: u8 = 3;
    let mut header = [0; 8];
    while header[1] != STDIN {
        stream.read_exact(&mut header).unwrap();
        let length =
            usize::from(u16::from_be_bytes([header[4], header[5]])) + usize::from(header[6]);
        stream.read_exact(&mut vec![0; length]).unwrap();
    }
    let output = b"Status: 410 Gone\r\nCache-Control: max-age=600\r\nX-From: app\r\n\r\nlong gone";
    for (kind, content) in [(STDOUT, &output[..]), (STDOUT, b""), (END_REQUEST, &[0; 8])] {
        stream
            .write_all(&[&[1, kind, 0, 1, 0, content.len() as u8, 0, 0], content].concat())
            .unwrap();
    }
}

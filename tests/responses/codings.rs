//! Choosing among `brotli`, `zstd` and `gzip`, and `gunzip`.

use std::io::Write;

use flate2::{Compression, write::GzEncoder};
use testbed::{Failure, Origin, Reply, Request, Setup, assert_seeded, process, seeded};

use crate::{decoded, get_accepting, get_with, site};

fn gzipped(content: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
    encoder.write_all(content).and_then(|()| encoder.finish()).unwrap()
}

fn in_gzip(body: Vec<u8>) -> Reply {
    let reply = Reply::ok(body).max_age(600).with("Content-Type", "text/html");
    reply.with("Content-Encoding", "gzip").with("ETag", "\"v\"")
}

#[test]
fn weights_choose_the_coding_and_ties_go_to_the_smallest() {
    let page = [b'a'; 500];
    let proxy = site().server("gzip on; brotli on; zstd on;").file("www/a.html", page).start();
    for (accepted, expected) in [
        ("gzip, deflate, br, zstd", Some("br")),
        ("gzip, zstd", Some("zstd")),
        ("br;q=0.5, gzip", Some("gzip")),
        ("br;q=0, zstd;q=0.1, gzip;q=0.09", Some("zstd")),
        ("br;q=0.5, identity", None),
        ("*, identity;q=0, br;q=0", Some("zstd")),
        ("deflate", None),
    ] {
        let response = get_accepting(&proxy, "/a.html", accepted);
        let content = expected.map_or(response.body.clone(), |coding| decoded(&response, coding));
        assert_eq!(content, page, "{accepted}");
    }
}

#[test]
fn the_default_level_of_gzip_has_codes_that_suit_the_text() {
    // Four letters need two bits each, where deflate's fixed codes spend much more.
    let mut random = fastrand::Rng::with_seed(1);
    let text: String = (0..40_000).map(|_| random.char('a'..='d')).collect();
    let proxy = site().server("gzip on;").file("www/a.html", text).start();
    let sent = get_accepting(&proxy, "/a.html", "gzip").body.len();
    assert!(sent < 14_000, "{sent} bytes");
}

#[test]
fn each_coding_has_its_own_types_and_least_length() {
    let proxy = site()
        .server("default_type text/plain; gzip on; gzip_types text/plain; brotli on;")
        .server("brotli_min_length 100; zstd on; zstd_types text/plain; zstd_min_length 200;")
        .file("www/short.html", [b'a'; 99])
        .file("www/long.html", [b'a'; 100])
        .file("www/short", [b'a'; 199])
        .file("www/long", [b'a'; 200])
        .start();
    for (target, coding) in
        [("/short.html", "gzip"), ("/long.html", "br"), ("/short", "gzip"), ("/long", "zstd")]
    {
        decoded(&get_accepting(&proxy, target, "gzip, br, zstd"), coding);
    }
}

#[test]
fn the_best_twin_that_exists_is_sent() {
    let proxy = site()
        .server("gzip_static on; brotli_static on; zstd_static on; gzip_vary on;")
        .file("www/a.html", "plain")
        .file("www/a.html.gz", "gzip")
        .file("www/a.html.br", "br")
        .file("www/a.html.zst", "zstd")
        .file("www/b.html.gz", "gzip")
        .start();
    for (target, accepted, expected) in [
        ("/a.html", "gzip, br, zstd", "br"),
        ("/a.html", "gzip, br;q=0.5, zstd", "zstd"),
        ("/b.html", "gzip, br, zstd", "gzip"),
    ] {
        let twin = get_accepting(&proxy, target, accepted);
        assert_eq!((twin.text(), twin.header("Content-Encoding")), (expected, Some(expected)));
        assert_eq!(twin.headers.all("Vary"), ["Accept-Encoding"]);
    }
    assert_eq!(proxy.get("/a.html").text(), "plain");
}

#[test]
fn one_gzip_response_serves_every_client_under_gunzip() {
    let origin = Origin::start(|_| in_gzip(gzipped(&seeded(1, 50_000))));
    let proxy = Setup::caching(&origin).location("gunzip on; brotli on; gzip_vary on;").start();
    for _ in 0..3 {
        let plain = get_with(&proxy, "/", &[("Range", "bytes=0-9")]);
        assert_seeded(&plain.body, 1, 50_000);
        let fields = ["Content-Encoding", "ETag", "Vary"].map(|name| plain.header(name));
        assert_eq!(fields, [None, Some("W/\"v\""), Some("Accept-Encoding")]);
        assert_seeded(&decoded(&get_accepting(&proxy, "/", "br"), "br"), 1, 50_000);
        let as_stored = get_accepting(&proxy, "/", "gzip, br");
        assert_seeded(&decoded(&as_stored, "gzip"), 1, 50_000);
        assert_eq!(as_stored.header("ETag"), Some("\"v\""));
    }
    assert_eq!(origin.count(), 1);
}

#[test]
fn gunzip_takes_little_memory_however_far_its_input_expands() {
    let member = gzipped(&vec![0; 1 << 20]);
    let origin = Origin::start(move |_| in_gzip(member.repeat(64)));
    let proxy = Setup::proxying(&origin).location("gunzip on;").start();
    let peak = || process::memory(proxy.pids_of("cache-worker")[0], "VmHWM").unwrap();
    let (before, mut received) = (peak(), 0);
    proxy.begin(Request::get("/")).finish_into(|piece| received += piece.len()).unwrap();
    assert_eq!(received, 64 << 20);
    assert!(peak() - before < 16 << 20, "it grew from {before} to {}", peak());
}

#[test]
fn a_gzip_stream_that_ends_early_is_cut_and_logged() {
    let origin = Origin::start(|_| in_gzip(gzipped(&seeded(1, 200_000))[..100_000].to_vec()));
    let proxy = Setup::caching(&origin).location("gunzip on; zstd on;").start();
    for accepted in ["identity", "zstd", "zstd"] {
        let sent = proxy.try_send(Request::get("/").with("Accept-Encoding", accepted));
        assert_eq!(sent.err(), Some(Failure::Cut), "{accepted}");
    }
    proxy.wait_for_log("gunzip failed: the body ends in the middle of its gzip stream");
    assert_eq!(proxy.cache_files().len(), 1);
}

#[test]
fn zstd_takes_little_memory_at_any_level() {
    let proxy = site()
        .server("zstd on; zstd_comp_level 22; sub_filter a b;")
        .file("www/a.html", [b'c'; 500])
        .start();
    proxy.get("/a.html");
    let peak = || process::memory(proxy.pids_of("cache-worker")[0], "VmHWM").unwrap();
    let before = peak();
    assert_eq!(decoded(&get_accepting(&proxy, "/a.html", "zstd"), "zstd"), [b'c'; 500]);
    assert!(peak() - before < 32 << 20, "it grew from {before} to {}", peak());
}

#[test]
fn a_range_that_goes_past_the_cache_is_not_one_of_bytes_that_are_to_be_rewritten() {
    let origin = Origin::start(|request| match request.path() {
        "/gzip" => in_gzip(gzipped(b"an old text")).ranged(request),
        _ => Reply::ok("an old text").with("Content-Type", "text/html").ranged(request),
    });
    for (filter, target, expected) in [
        ("gunzip on;", "/gzip", (200, "an old text")),
        ("sub_filter old older;", "/", (200, "an older text")),
        ("subs_filter old older;", "/", (200, "an older text")),
        ("", "/", (206, "an old")),
    ] {
        let uncached = "proxy_cache_bypass $http_user; proxy_no_cache $http_user;";
        let proxy = Setup::caching(&origin).location(uncached).location(filter).start();
        let response = get_with(&proxy, target, &[("User", "ann"), ("Range", "bytes=0-5")]);
        assert_eq!((response.status, response.text()), expected, "{filter}");
    }
}

#[test]
fn a_range_of_slices_is_never_of_text_that_is_to_be_replaced() {
    let page = |word: &str| format!("an {word} text\n").repeat(1000);
    let origin = Origin::start(move |request| {
        let kind = if request.path() == "/page" { "text/html" } else { "text/plain" };
        Reply::ok(page("old")).max_age(600).with("Content-Type", kind).ranged(request)
    });
    for filter in ["sub_filter old older; sub_filter_once off;", "subs_filter old older;"] {
        let proxy = Setup::caching(&origin)
            .location("slice 4k; proxy_cache_key $uri$slice_range;")
            .location("proxy_set_header Range $slice_range;")
            .location("gzip on; gzip_types text/plain; gzip_vary on;")
            .location(filter)
            .start();
        for range in ["bytes=0-5", "bytes=6000-6005"] {
            let whole = get_with(&proxy, "/page", &[("Range", range)]);
            assert!(whole.status == 200 && whole.text() == page("older"), "{whole:?}");
            let part = get_with(&proxy, "/other", &[("Range", range)]);
            let seen = (part.status, part.text(), part.header("Vary"));
            assert_eq!(seen, (206, "an old", Some("Accept-Encoding")));
        }
    }
}

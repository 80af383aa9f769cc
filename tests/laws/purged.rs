//! After a hard purge or an invalidation is acknowledged, no later request gets what it matched.

use std::fs;
use std::time::{Duration, Instant};

use testbed::{
    Origin, PATIENCE, Proxy, Reply, Request, Setup, Signal, assert_seeded, seeded, wait_until,
};

use crate::scenes::*;
use crate::support::{expired, numbered, only_file};

#[test]
fn a_304_that_races_a_purge_does_not_revive_the_body() {
    // Checking a body of this size leaves time for a purge between the lookup and the fetch.
    const BODY: usize = 200_000;
    let (origin, version) = versioned(|request, version| {
        let unchanged = request.header("If-None-Match").is_some();
        let reply = if unchanged { Reply::status(304) } else { Reply::seeded(version, BODY) };
        expired(reply).with("ETag", "\"always the same\"")
    });
    let proxy = Setup::caching(&origin)
        .location("proxy_cache_revalidate on; proxy_cache_purge PURGE from 127.0.0.1;")
        .workers(2)
        .start();
    std::thread::scope(|scope| {
        let publisher = scope.spawn(|| {
            for _ in 0..100 {
                let newest = version.advance();
                let receipt = proxy.send(Request::new("PURGE", "/"));
                assert!(matches!(receipt.status, 200 | 404), "{receipt:?}");
                (0..2).for_each(|_| assert_seeded(&proxy.get("/").body, newest, BODY));
            }
        });
        let mut readers = [(); 4].map(|()| proxy.connect());
        while !publisher.is_finished() {
            readers.iter_mut().for_each(|reader| _ = reader.begin(Request::get("/")));
            for reader in &mut readers {
                if reader.response().header("Connection") == Some("close") {
                    *reader = proxy.connect();
                }
            }
        }
    });
    assert!(origin.requests().iter().any(|request| request.header("If-None-Match").is_some()));
}

#[test]
fn a_cached_error_stays_purged_after_the_rule_has_retired() {
    let origin = Origin::start(|_| Reply::ok("back").max_age(600));
    let proxy = Setup::caching(&origin).location("proxy_cache_valid 502 1m;").start();
    origin.stop();
    assert_eq!(proxy.get("/").status, 502);
    origin.resume();
    let cached = proxy.get("/");
    assert_eq!((cached.status, cached.cache_status()), (502, "HIT"));
    purge(&proxy, &["--all"]);
    wait_until_no_rule_is_pending(&proxy);
    assert_eq!(proxy.get("/").status, 200);
}

#[test]
fn a_put_ends_a_middle_slice_that_is_stored_alone() {
    let (origin, version) = versioned(|request, version| match request.method.as_str() {
        "PUT" => Reply::status(204),
        _ => object(version).ranged(request),
    });
    let proxy = Setup::caching(&origin).http(SLICING).start();
    assert_eq!([(); 2].map(|()| proxy.send(slice(4)).cache_status().to_owned()), ["MISS", "HIT"]);
    version.advance();
    assert_eq!(proxy.send(Request::new("PUT", "/").with_body("new")).status, 204);
    let part = proxy.send(slice(4));
    assert_eq!(part.header("ETag"), Some("\"2\""));
    assert!(part.body == seeded(2, LENGTH)[4 * SLICE..5 * SLICE]);
}

fn page_in(proxy: &Proxy, language: &str) -> String {
    proxy.send(Request::get("/").with("Accept-Language", language)).text().to_owned()
}

fn translating_origin() -> (Origin, Version) {
    versioned(|request, version| {
        Reply::ok(format!("{} {version}", request.header("Accept-Language").unwrap_or_default()))
            .with("Vary", "Accept-Language")
            .max_age(600)
    })
}

/// The promise is 50 ms. A busy machine can delay any one round, so the middle one is judged, and
/// against three times that.
#[test]
fn an_unlinked_page_is_gone_at_once_in_a_watched_directory() {
    let (origin, version) = translating_origin();
    let mut delays = [(); 7].map(|()| {
        let proxy = Setup::caching(&origin).start();
        (0..4).for_each(|_| assert_eq!(page_in(&proxy, "de"), format!("de {}", version.get())));
        let (fresh, file) = (format!("de {}", version.advance()), only_file(&proxy));
        fs::remove_file(file).unwrap();
        let unlinked = Instant::now();
        // Without the pauses of `wait_until`, which would count as delay.
        while page_in(&proxy, "de") != fresh {
            assert!(unlinked.elapsed() < PATIENCE, "the old page is still served");
        }
        unlinked.elapsed()
    });
    delays.sort();
    println!("{delays:?}");
    assert!(delays[delays.len() / 2] < Duration::from_millis(150), "{delays:?}");
}

#[test]
fn an_unlinked_page_takes_its_variants_with_it() {
    let (origin, version) = translating_origin();
    let proxy = Setup::caching(&origin).start();
    page_in(&proxy, "de");
    let file = only_file(&proxy);
    (0..4).for_each(|_| assert_eq!(["de", "en"].map(|it| page_in(&proxy, it)), ["de 1", "en 1"]));
    version.advance();
    fs::remove_file(file).unwrap();
    wait_until("the new page", || page_in(&proxy, "de") == "de 2");
    assert_eq!(page_in(&proxy, "en"), "en 2");
}

#[test]
fn a_running_cache_can_be_purged_after_its_root_was_removed() {
    let origin = Origin::start(|request| numbered(request).max_age(600));
    let proxy = Setup::caching(&origin).start();
    (0..4).for_each(|_| assert_eq!(proxy.get("/").text(), "1"));
    // A master that is root would soon make the directory again.
    proxy.signal(Signal::SIGSTOP);
    fs::remove_dir_all(proxy.path("cache")).unwrap();
    purge(&proxy, &["--all"]);
    (0..2).for_each(|_| assert_eq!(proxy.get("/").text(), "2"));
}

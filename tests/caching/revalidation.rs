use testbed::{Origin, Reply, Request, assert_seeded, wait_until};

use crate::support::*;

const REVALIDATE: &str = "proxy_cache_revalidate on;";

/// Sends a stale body of `length` bytes, and answers a conditional request with `not_modified`.
fn origin(length: usize, not_modified: impl Fn(Reply) -> Reply + Send + Sync + 'static) -> Origin {
    Origin::start(move |request| match request.header("If-None-Match") {
        Some("\"a\"") => not_modified(Reply::status(304)),
        _ => Reply::seeded(1, length)
            .max_age(0)
            .with("ETag", "\"a\"")
            .with("X-Note", "old")
            .with("X-Kept", "yes"),
    })
}

#[test]
fn a_304_updates_the_stored_headers_for_good() {
    // In memory, in place, copied at once and copied in the background.
    for (length, note) in [(100, 3), (2 * MIB, 3), (100 * KIB, 900), (2 * MIB, 900)] {
        let note = "n".repeat(note);
        let sent = note.clone();
        let origin = origin(length, move |reply| reply.max_age(600).with("X-Note", &sent));
        let proxy = caching(&origin).location(REVALIDATE).start();
        proxy.get("/");
        let revalidated = proxy.get("/");
        assert_eq!(revalidated.cache_status(), "REVALIDATED");
        proxy.restart();
        let hit = proxy.get("/");
        assert_eq!(hit.cache_status(), "HIT");
        for response in [revalidated, hit] {
            assert_eq!(
                (response.header("X-Note"), response.header("X-Kept")),
                (Some(&*note), Some("yes"))
            );
            assert_seeded(&response.body, 1, length);
        }
    }
}

#[test]
fn with_the_switch_off_a_304_only_renews() {
    let origin = origin(10, |reply| reply.max_age(600).with("X-Note", "new"));
    let proxy =
        caching(&origin).location(REVALIDATE).location("proxy_cache_update_headers off;").start();
    let [_, _, hit] = [(); 3].map(|()| proxy.get("/"));
    assert_eq!((hit.cache_status(), hit.header("X-Note")), ("HIT", Some("old")));
}

#[test]
fn a_cookie_on_a_304_is_for_one_client() {
    let origin = origin(10, |reply| reply.max_age(600).with("Set-Cookie", "id=ann"));
    let proxy = caching(&origin).location(REVALIDATE).start();
    let [_, revalidated, hit] = [(); 3].map(|()| proxy.get("/"));
    assert_eq!(revalidated.header("Set-Cookie"), Some("id=ann"));
    assert_eq!((hit.cache_status(), hit.header("Set-Cookie")), ("HIT", None));
    assert!(
        !String::from_utf8_lossy(&std::fs::read(only_file(&proxy)).unwrap()).contains("id=ann")
    );
}

#[test]
fn a_304_that_forbids_storing_ends_the_entry() {
    let origin = origin(10, |reply| reply.with("Cache-Control", "private"));
    let proxy = caching(&origin).location(REVALIDATE).start();
    let outcomes = [(); 3].map(|()| outcome(&proxy.get("/")));
    assert_eq!(outcomes, ["MISS absent", "REVALIDATED private", "MISS absent"]);
}

#[test]
fn no_cache_is_kept_and_asked_about_every_time() {
    let origin = Origin::start(|request| {
        let reply = if request.header("If-None-Match").is_some() {
            Reply::status(304)
        } else {
            Reply::ok("body")
        };
        reply.with("Cache-Control", "no-cache, max-age=600").with("ETag", "\"a\"")
    });
    let proxy = caching(&origin)
        .location(REVALIDATE)
        .location("proxy_cache_use_stale error updating; proxy_cache_background_update on;")
        .start();
    let statuses = [(); 3].map(|()| proxy.get("/").cache_status().to_owned());
    assert_eq!(statuses, ["MISS", "REVALIDATED", "REVALIDATED"]);
    assert_eq!(proxy.send(Request::get("/").with("If-None-Match", "\"a\"")).status, 304);
    origin.stop();
    assert_eq!(proxy.get("/").status, 502);

    origin.resume();
    proxy.configure(|setup| setup.location("proxy_cache_store_no_cache off;"));
    proxy.reload();
    wait_until("the origin to be tried again", || outcome(&proxy.get("/other")) == "MISS no-cache");
}

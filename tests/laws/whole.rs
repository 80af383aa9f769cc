//! A response is one version of one object, and is cut only if that version can no longer be had.
//!
//! Slices that are answered with the whole object are in `once`.

use testbed::{Origin, Reply, Request, Setup, assert_seeded, seeded};

use crate::scenes::*;

#[test]
fn the_variants_of_a_sliced_object_heal_after_it_changes() {
    let (origin, version) =
        versioned(|request, version| object(version).with("Vary", "Origin").ranged(request));
    let proxy = Setup::caching(&origin).http(SLICING).start();
    let mut sites = ["https://a.example", "https://b.example"];
    sites.iter().for_each(|site| assert_eq!(proxy.send(slice(0).with("Origin", site)).status, 206));
    version.advance();
    // The one that was stored second goes first, and has to find its way by the other's file.
    sites.reverse();
    let download = |site| proxy.try_send(Request::get("/").with("Origin", site));
    // Each may begin once with the old first slice, and be cut.
    for whole in sites.into_iter().filter_map(|site| download(site).ok()) {
        assert_seeded(&whole.body, 2, LENGTH);
    }
    for site in sites.repeat(2) {
        assert_seeded(&download(site).expect(site).body, 2, LENGTH);
    }
}

#[test]
fn each_slice_follows_an_intercepted_redirect() {
    let storage = Origin::start(|request| object(1).ranged(request));
    let (_registry, setup) = mirror(&storage);
    let proxy = setup.http(SLICING).start();
    assert!(proxy.send(slice(0)).body == seeded(1, LENGTH)[..SLICE]);
    for _ in 0..2 {
        assert_seeded(&proxy.get("/").body, 1, LENGTH);
        assert_eq!(storage.count(), SLICES);
    }
}

#[test]
fn an_empty_file_under_slice_is_an_empty_200() {
    let origin = Origin::start(|request| Reply::ok("").max_age(600).ranged(request));
    let proxy = Setup::caching(&origin).http(SLICING).start();
    for _ in 0..2 {
        let empty = proxy.get("/");
        assert_eq!((empty.status, empty.text(), empty.header("Content-Range")), (200, "", None));
    }
}

#[test]
fn a_resize_during_a_fill_cuts_none_of_its_waiters() {
    // A second fetch would differ, so a waiter could not go on from it.
    let (origin, gate) =
        gated(|request, gate| object(request.number as u64).hold_at(LENGTH / 2, gate));
    let proxy = Setup::caching(&origin).locking().workers(2).start();
    let mut clients = [(); 6].map(|()| proxy.begin(Request::get("/")));
    clients.iter_mut().for_each(|client| _ = client.read_body(1));
    proxy.configure(|setup| setup.cache("keys_zone=z:2m"));
    proxy.reload();
    gate.open();
    let responses = clients.map(|mut client| client.finish());
    assert_eq!(responses.iter().filter(|response| response.is_err()).count(), 0, "responses cut");
    responses.iter().flatten().for_each(|response| assert_seeded(&response.body, 1, LENGTH));
}

#[test]
fn an_answer_to_head_with_no_length_is_not_a_body_for_get() {
    let origin = Origin::start(|request| {
        Reply::ok(if request.method == "HEAD" { "" } else { "page" }).max_age(600)
    });
    let proxy = Setup::caching(&origin).location("proxy_cache_convert_head off;").start();
    assert_eq!(proxy.send(Request::new("HEAD", "/")).header("Content-Length"), Some("0"));
    (0..2).for_each(|_| assert_eq!(proxy.get("/").text(), "page"));
}

#[test]
fn a_download_does_not_join_the_fill_of_an_earlier_version_s_slice() {
    let (origin, gate) = gated(|request, gate| match request.number {
        1 => object(1).ranged(request).hold_at(10, gate),
        _ => object(2).ranged(request),
    });
    let proxy = Setup::caching(&origin).http(SLICING).locking().start();
    let mut earlier = proxy.begin(slice(1));
    earlier.read_body(10);
    assert_seeded(&proxy.get("/").body, 2, LENGTH);
    gate.open();
}

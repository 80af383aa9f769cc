use std::path::Path;

use testbed::{Failure, Origin, Proxy, Reply, Request, assert_seeded};

use crate::support::*;

/// A started server whose one entry, of `length` bytes, was damaged while it was stopped.
fn damaged(length: usize, damage: impl Fn(&Path)) -> (Origin, Proxy) {
    let origin = Origin::start(move |_| Reply::seeded(1, length).max_age(600));
    let proxy = caching(&origin).start();
    proxy.get("/");
    assert_eq!(proxy.get("/").cache_status(), "HIT");
    proxy.stop();
    damage(&only_file(&proxy));
    proxy.start();
    proxy.wait_for_loader();
    (origin, proxy)
}

fn assert_fetched_again(proxy: &Proxy, length: usize) {
    for expected in ["MISS", "HIT"] {
        let response = proxy.get("/");
        assert_eq!(response.cache_status(), expected);
        assert_seeded(&response.body, 1, length);
    }
}

#[test]
fn a_truncated_file_is_fetched_again() {
    for length in [100, 4 * KIB, 2 * MIB] {
        let (_origin, proxy) = damaged(length, |file| cut_end(file, 500));
        assert_fetched_again(&proxy, length);
    }
}

#[test]
fn up_to_a_mebibyte_a_flipped_bit_is_found_before_any_byte_is_sent() {
    // The last one is in the stored head.
    for (length, from_end) in [(4 * KIB, 1), (MIB, 300 * KIB), (100, 250)] {
        let (_origin, proxy) = damaged(length, |file| flip_bit(file, from_end as u64));
        assert_fetched_again(&proxy, length);
    }
}

#[test]
fn in_a_larger_body_the_last_byte_waits_for_the_verdict() {
    let (_origin, proxy) = damaged(3 * MIB, |file| flip_bit(file, MIB as u64));
    assert!(matches!(proxy.try_send(Request::get("/")), Err(Failure::Cut)));
    proxy.wait_for_log("has a body that does not match its checksum");
    assert_fetched_again(&proxy, 3 * MIB);
}

#[test]
fn a_range_read_starts_a_check_in_the_background() {
    let (_origin, proxy) = damaged(3 * MIB, |file| flip_bit(file, 1));
    assert_seeded(&proxy.send(Request::get("/").with("Range", "bytes=0-99")).body, 1, 100);
    wait_for_entries(&proxy, 0);
    assert!(proxy.cache_files().is_empty());
    assert_fetched_again(&proxy, 3 * MIB);
}

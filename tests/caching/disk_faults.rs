use std::fs;
use std::path::PathBuf;
use std::process::Command;

use testbed::{Gate, Origin, Outcome, Proxy, Reply, Request, Setup, assert_seeded, wait_until};

use crate::support::*;

/// The path is the length of the body.
fn origin() -> Origin {
    Origin::start(|request| {
        let reply = Reply::seeded(1, request.path()[1..].parse().unwrap()).max_age(600);
        if request.target.contains("chunked") { reply.chunked() } else { reply }
    })
}

fn setup(origin: &Origin) -> Setup {
    locking(caching(origin)).cache("use_temp_path=off").location("proxy_http_version 1.1;")
}

/// Small and large bodies, with and without a length, each wanted by a few clients at once.
fn assert_all_whole(proxy: &Proxy, round: &str, largest: usize) {
    for length in [100, 200 * KIB, largest] {
        for framing in ["length", "chunked"] {
            let target = format!("/{length}?{framing}-{round}");
            testbed::in_parallel(3, |_| assert_seeded(&proxy.get(&target).body, 1, length));
        }
    }
}

fn assert_caching_resumes(proxy: &Proxy) {
    wait_until("a hit", || proxy.get("/100000?again").cache_status() == "HIT");
}

/// A tmpfs over the cache directory.
struct Mount(PathBuf);

impl Mount {
    fn new(proxy: &Proxy, options: &str) -> Self {
        let mount = Self(proxy.path("cache"));
        fs::create_dir_all(&mount.0).unwrap();
        Outcome::of(
            Command::new("mount").args(["-t", "tmpfs", "-o", options, "tmpfs"]).arg(&mount.0),
        )
        .success();
        mount
    }

    /// Unlike a remount, a read-only view on top needs no file to be closed.
    fn read_only(&self) -> Self {
        Outcome::of(Command::new("mount").args(["-o", "bind,ro"]).args([&self.0, &self.0]))
            .success();
        Self(self.0.clone())
    }
}

impl Drop for Mount {
    fn drop(&mut self) {
        Outcome::of(Command::new("umount").arg("--lazy").arg(&self.0));
    }
}

#[test]
fn a_removed_directory_is_made_again() {
    let origin = origin();
    let proxy = setup(&origin).start();
    assert_all_whole(&proxy, "", MIB);
    fs::remove_dir_all(proxy.path("cache")).unwrap();
    assert_all_whole(&proxy, "", MIB);
    assert_caching_resumes(&proxy);
}

#[test]
fn a_failing_directory_is_logged_sparingly() {
    let origin = origin();
    let proxy = setup(&origin).start();
    proxy.write("spare", "not a directory");
    proxy.swap("cache", "spare");
    assert_all_whole(&proxy, "", MIB);
    assert_eq!(outcome(&proxy.get("/10")), "MISS disk-error");
    proxy.wait_for_log("Not a directory");
    assert!((1..=4).contains(&proxy.error_log().matches("Not a directory").count()));
    proxy.swap("cache", "spare");
    assert_caching_resumes(&proxy);
}

#[test]
fn a_write_that_fails_midway_leaves_every_client_whole() {
    let gate = Gate::new();
    let held = gate.clone();
    let origin =
        Origin::start(move |_| Reply::seeded(1, 4 * MIB).max_age(60).chunked().hold_at(KIB, &held));
    let proxy = two_workers(setup(&origin)).cache("keys_zone=z:64k max_size=1m").start();
    let mut clients: Vec<_> = (0..2).flat_map(|_| connection_to_each_worker(&proxy, 2)).collect();
    for client in &mut clients {
        client.begin(Request::get("/")).read_body(KIB);
    }
    gate.open();
    clients.iter_mut().for_each(|client| assert_seeded(&client.response().body, 1, 4 * MIB));
    assert!(proxy.cache_files().is_empty());
    wait_until("the temporary files to go", || proxy.temporary_files().is_empty());
}

#[test]
fn what_is_larger_than_the_cache_is_passed_through() {
    let origin = origin();
    let proxy = setup(&origin).cache("max_size=1m").start();
    let response = proxy.get("/2000000");
    assert_eq!(outcome(&response), "MISS no-room");
    assert_seeded(&response.body, 1, 2_000_000);
}

#[test]
#[ignore = "needs root"]
fn a_full_disk_cuts_no_response() {
    let origin = origin();
    let proxy = setup(&origin).workers(2).location("proxy_temp_path %DIR%/cache/spool;").prepare();
    let _mount = Mount::new(&proxy, "size=3m");
    proxy.start();
    proxy.write("cache/ballast", vec![0; 2 * MIB]);
    for round in 0..4 {
        assert_all_whole(&proxy, &round.to_string(), 2 * MIB);
    }
    proxy.wait_for_log("No space left on device");
    fs::remove_file(proxy.path("cache/ballast")).unwrap();
    assert_caching_resumes(&proxy);
}

#[test]
#[ignore = "needs root"]
fn a_read_only_disk_cuts_no_response() {
    let origin = origin();
    let proxy = setup(&origin).prepare();
    let mount = Mount::new(&proxy, "size=30m");
    proxy.start();
    assert_all_whole(&proxy, "before", MIB);
    let read_only = mount.read_only();
    assert_all_whole(&proxy, "during", MIB);
    assert_eq!(proxy.get("/100?length-before").cache_status(), "HIT");
    proxy.wait_for_log("Read-only file system");
    drop(read_only);
    assert_caching_resumes(&proxy);
}

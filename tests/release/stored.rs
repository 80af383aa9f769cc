//! What the release leaves on the disk and in shared memory opens whole.

use testbed::{Origin, Reply, Request, Setup, Signal, assert_seeded, process, wait_until};

use crate::support::{begin_held, echo_origin, finish_held, holding_origin};
use crate::{STALLED_LOADER, Server, pages};

const LARGE: usize = 300_000;

fn in_language(language: &str) -> Request {
    Request::get("/varied").with("Accept-Language", language)
}

#[test]
fn every_kind_of_entry_is_a_hit_with_or_without_the_saved_index() {
    let origin = Origin::start(|request| match request.path() {
        "/varied" => Reply::ok(request.header("Accept-Language").unwrap_or_default())
            .with("Vary", "Accept-Language")
            .max_age(600),
        "/large" => Reply::seeded(1, LARGE).max_age(600),
        "/sliced" => Reply::seeded(2, LARGE).with("ETag", "\"s\"").max_age(600).ranged(request),
        "/revalidated" if request.header("If-None-Match").is_some() => {
            Reply::status(304).with("ETag", "\"r\"").with("X-Renewed", "yes").max_age(600)
        }
        "/revalidated" => Reply::ok("kept").with("ETag", "\"r\"").max_age(1),
        _ => Reply::ok("plain").max_age(600),
    });
    for keep_index in [true, false] {
        let server =
            Server::start(Setup::caching(&origin).http("proxy_cache_revalidate on;").server(
                "location /sliced { proxy_pass http://%ORIGIN%; slice 64k;
                 proxy_cache_key $uri$slice_range; proxy_set_header Range $slice_range; }",
            ));
        server.expect("MISS", ["/plain", "/large", "/sliced", "/revalidated"]);
        ["de", "en", "fr"].iter().for_each(|language| _ = server.send(in_language(language)));
        wait_until("a revalidation", || server.get("/revalidated").cache_status() == "REVALIDATED");
        server.stop();
        if !keep_index {
            std::fs::remove_file(server.path("cache/.cache-master.index")).unwrap();
        }
        let (files, fetched) = (server.cache_files(), origin.count());
        assert_eq!(files.len(), 3 + 3 + 5);

        server.install_this_version();
        server.run(&["verify"]).success();
        server.proxy.start();
        for language in ["fr", "de", "en"] {
            assert_eq!(server.send(in_language(language)).text(), language);
        }
        assert_eq!(server.get("/plain").text(), "plain");
        assert_seeded(&server.get("/large").body, 1, LARGE);
        assert_seeded(&server.get("/sliced").body, 2, LARGE);
        let renewed = server.get("/revalidated");
        assert_eq!((renewed.text(), renewed.header("X-Renewed")), ("kept", Some("yes")));
        server.wait_for_loader();
        assert_eq!(server.zone("z")["entries"], files.len());
        assert_eq!((origin.count(), server.cache_files()), (fetched, files));
    }
}

#[test]
fn the_saved_index_gives_a_warm_start() {
    let origin = echo_origin();
    let server = Server::start(Setup::caching(&origin).cache(STALLED_LOADER));
    server.expect("MISS", pages(0..20));
    server.stop();
    server.install_this_version();
    server.proxy.start();
    let zone = server.zone("z");
    assert_eq!((zone["entries"].as_u64(), zone["cold"].as_bool()), (Some(20), Some(false)));
    server.expect("HIT", pages(0..20));
}

#[test]
fn a_dead_masters_zone_gives_its_entries_and_its_orphans_add_none() {
    let (origin, gate) = holding_origin();
    let server = Server::start(Setup::caching(&origin).cache(STALLED_LOADER));
    server.expect("MISS", pages(0..5));
    let (client, orphan) = (begin_held(&server), server.pids_of("cache-worker")[0]);
    server.signal(Signal::SIGKILL);
    wait_until("the orphan to close its socket", || {
        testbed::Client::try_connect(server.port()).is_err()
    });
    server.install_this_version();
    server.proxy.start();
    assert_eq!(server.zone("z")["entries"], 5);

    gate.open();
    finish_held(client);
    wait_until("the orphan to exit", || !process::is_alive(orphan));
    assert_eq!((server.cache_files().len(), server.temporary_files().len()), (5, 0));
    server.expect("HIT", pages(0..5));
    server.stop();
    assert!(server.shared_files().is_empty());
}

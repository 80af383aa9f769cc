//! The stream no longer has all that an instance needs.

use std::fs;
use std::process::Command;

use testbed::{Nats, Outcome, Proxy, Setup, wait_until};

use crate::{
    flush, origin, publish, purge, start, status, statuses, stream_request, wait_for_company,
    wait_for_status, warm,
};

#[track_caller]
fn assert_emptied(instance: &Proxy, why: &str) {
    instance.wait_for_log(&format!("may have missed purges: {why}"));
    assert_eq!(statuses(instance, ["/page"]), ["MISS"]);
    assert_eq!(status(instance)["history_losses"], 1);
}

#[test]
#[ignore = "needs nats-server"]
fn a_newcomer_keeps_its_cache() {
    let (origin, nats) = (origin(), Nats::started());
    let [a] = start(&origin, &nats.url(), "");
    purge(&a, &["--all", "--wait"]);
    stream_request(&nats, "PURGE");
    purge(&a, &["--all", "--wait"]);

    let b = Setup::caching(&origin).start();
    warm(&b, &["/page"]);
    b.configure(|setup| setup.http(format!("cache_fleet {} name=b;", nats.url())));
    b.reload();
    wait_for_company(&a, 2);
    flush(&a);
    assert_eq!(statuses(&b, ["/page"]), ["HIT"]);
}

#[test]
#[ignore = "needs nats-server"]
fn a_newcomer_that_serves_before_it_joins_applies_what_the_stream_has() {
    let (origin, nats) = (origin(), Nats::started());
    let [a] = start(&origin, &nats.url(), "");
    let b = Setup::caching(&origin).start();
    warm(&b, &["/purged", "/kept"]);
    purge(&a, &["--prefix", &b.expand("http://%ORIGIN%/purged"), "--wait"]);
    b.configure(|setup| setup.http(format!("cache_fleet {} name=b start_wait=0;", nats.url())));
    b.reload();
    wait_for_company(&a, 2);
    flush(&a);
    assert_eq!(statuses(&b, ["/purged", "/kept"]), ["MISS", "HIT"]);
}

#[test]
#[ignore = "needs nats-server"]
fn messages_that_expire_empty_only_the_instance_that_had_not_read_them() {
    let (origin, nats) = (origin(), Nats::started());
    let [a, b] = start(&origin, &nats.url(), "start_wait=1h");
    [&a, &b].into_iter().for_each(|instance| warm(instance, &["/page"]));
    b.stop();
    let before = status(&a)["sequence"].as_u64().unwrap();
    purge(&a, &["--key", "/other"]);
    wait_until("the purge to come round", || {
        status(&a)["instances"][0]["sequence"].as_u64() > Some(before)
    });
    let mut config = stream_request(&nats, "INFO")["config"].clone();
    (config["max_age"], config["duplicate_window"]) = (100_000_000.into(), 100_000_000.into());
    nats.ask(&format!("$JS.API.STREAM.UPDATE.{}", crate::STREAM), config.to_string().as_bytes());
    wait_until("the messages to expire", || {
        stream_request(&nats, "INFO")["state"]["messages"] == 0
    });

    a.restart();
    b.start();
    assert_emptied(&b, "messages left the stream");
    assert_eq!(statuses(&a, ["/page"]), ["HIT"]);
}

#[test]
#[ignore = "needs nats-server"]
fn a_stream_that_is_made_again_empties_the_running_and_the_stopped() {
    let (origin, nats) = (origin(), Nats::started());
    let [a, b] = start(&origin, &nats.url(), "start_wait=1h");
    [&a, &b].into_iter().for_each(|instance| warm(instance, &["/page"]));
    b.stop();
    stream_request(&nats, "DELETE");
    assert_emptied(&a, "the stream is not the one");
    // The numbers alone no longer show it.
    (0..5).for_each(|_| publish(&nats, b""));
    b.start();
    assert_emptied(&b, "the stream is not the one");

    wait_for_company(&a, 2);
    purge(&a, &["--key", "/page", "--wait"]);
    assert_eq!(statuses(&b, ["/page"]), ["MISS"]);
}

#[test]
#[ignore = "needs nats-server"]
fn whoever_sees_the_stream_go_back_tells_those_who_cannot() {
    let (origin, nats) = (origin(), Nats::started());
    let [a, b] = start(&origin, &nats.url(), "start_wait=1h");
    [&a, &b].into_iter().for_each(|instance| warm(instance, &["/page"]));
    b.stop();
    nats.kill();
    let (files, backup) = (nats.path("jetstream"), nats.path("backup"));
    Outcome::of(Command::new("cp").arg("-a").args([&files, &backup])).success();
    nats.start();
    wait_for_company(&a, 1);
    purge(&a, &["--key", "/other", "--wait"]);
    wait_until("the purge to come round", || {
        let status = status(&a);
        status["instances"][0]["sequence"] == status["sequence"]
    });

    nats.kill();
    fs::remove_dir_all(&files).unwrap();
    fs::rename(backup, files).unwrap();
    nats.start();
    assert_emptied(&a, "the stream has lost messages and gone back");
    b.start();
    assert_eq!(statuses(&b, ["/page"]), ["MISS"]);
}

#[test]
#[ignore = "needs nats-server"]
fn a_damaged_bookmark_and_a_later_version_empty_the_zone() {
    let (origin, nats) = (origin(), Nats::started());
    let [a] = start(&origin, &nats.url(), "start_wait=1h");
    warm(&a, &["/page"]);
    a.stop();
    a.write("cache/.fleet", a.read("cache/.fleet").replace("fleet", "float"));
    a.start();
    assert_emptied(&a, "its record of how far it had come cannot be read");

    wait_for_company(&a, 1);
    warm(&a, &["/page"]);
    publish(&nats, br#"{"version":2}"#);
    wait_for_status(&a, "history_losses", 2);
    assert_eq!(statuses(&a, ["/page"]), ["MISS"]);
}

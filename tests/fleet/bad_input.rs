//! Messages and settings that are refused.

use testbed::{Nats, Setup};

use crate::{guide, origin, publish, start, status, statuses, wait_for_status, warm};

#[test]
#[ignore = "needs nats-server"]
fn bad_messages_are_counted_and_repeats_are_harmless() {
    let (origin, nats) = (origin(), Nats::started());
    let [a] = start(&origin, &nats.url(), "");
    warm(&a, &["/kept", "/page?news"]);
    let everything = r#"{"version":1,"zone":"z","purges":[{"kind":"all"}]}"#;
    publish(&nats, b"\xff purge");
    publish(&nats, everything.replace("all", "prefix").as_bytes());
    publish(&nats, (everything.to_owned() + &" ".repeat(600_000)).as_bytes());
    nats.publish("cache-master.default.instances", b"{}");
    wait_for_status(&a, "refused", 4);
    a.wait_for_log("fleet: refused message");

    for count in 1..=2 {
        publish(&nats, guide("json", "purges").replace("main", "z").as_bytes());
        wait_for_status(&a, "received", count);
        assert_eq!(statuses(&a, ["/kept", "/page?news"]), ["HIT", "MISS"]);
    }
    assert_eq!(status(&a)["history_losses"], 0);
}

#[test]
fn bad_settings_are_refused_with_their_cause() {
    for (arguments, cause) in [
        ("http://127.0.0.1", "a server is nats://HOST[:PORT]"),
        ("127.0.0.1:1,", "a server is nats://HOST[:PORT]"),
        ("nats://me:hunter2@127.0.0.1", "credentials=FILE"),
        ("127.0.0.1:1 nats://me:hunter2@127.0.0.1", "credentials=FILE"),
        ("127.0.0.1:1 group=a.b", "a group is 1 to 64 letters"),
        ("127.0.0.1:1 name=", "a name is 1 to 64 bytes"),
        ("127.0.0.1:1 max_lag=1s", "at least 2s"),
        ("127.0.0.1:1 credentials=absent", "cannot load"),
        ("127.0.0.1:1 credentials=two-lines", "it is not one line"),
        ("127.0.0.1:1 ca=absent", "absent"),
    ] {
        let setup = Setup::new().cache("").file("two-lines", "me\nhunter2\n");
        let report = setup.http(format!("cache_fleet {arguments};")).prepare().run(&["-t"]);
        let report = report.failure();
        assert!(report.contains(cause) && report.contains("nginx.conf:"), "{report}");
        assert!(!report.contains("hunter2"), "{report}");
    }
    let report = Setup::new().http("cache_fleet 127.0.0.1:1;").prepare().run(&["-t"]).failure();
    assert!(report.contains("has no cache to purge"), "{report}");
}

#[test]
fn without_the_directive_there_is_no_fleet() {
    let origin = origin();
    let proxy = Setup::caching(&origin).start();
    warm(&proxy, &["/page"]);
    assert!(proxy.run(&["fleet"]).failure().contains("has no \"cache_fleet\""));
    assert!(proxy.run(&["purge", "--all", "--wait"]).failure().contains("nothing was purged"));
    assert_eq!(statuses(&proxy, ["/page"]), ["HIT"]);
    proxy.run(&["purge", "--all"]).success();
    assert!(!proxy.path("cache/.purges.outbox").exists() && !proxy.path("cache/.fleet").exists());
}

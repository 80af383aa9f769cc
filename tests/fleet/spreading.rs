//! What reaches the other instances, and what does not.

use testbed::{Nats, Request, Signal, process, wait_until};

use crate::{
    flush, origin, purge, purge_request, setup, start, status, statuses, wait_for_company, warm,
};

const TARGETS: [&str; 3] = ["/a?red", "/a/b?blue", "/c%20d?red"];

#[test]
#[ignore = "needs nats-server"]
fn each_kind_of_purge_holds_everywhere_once_it_is_confirmed() {
    let (origin, nats) = (origin(), Nats::started());
    let fleet = start::<3>(&origin, &nats.url(), "");
    let cases: [(&[&str], _); 5] = [
        (&["--key", "/c%20d?red"], ["HIT", "HIT", "MISS"]),
        (&["--prefix", "/a"], ["MISS", "MISS", "HIT"]),
        (&["--tag", "red"], ["MISS", "HIT", "MISS"]),
        (&["--tag", "blue", "--soft"], ["HIT", "EXPIRED", "HIT"]),
        (&["--all"], ["MISS"; 3]),
    ];
    for ((arguments, expected), sender) in cases.into_iter().zip(fleet.iter().cycle()) {
        fleet.iter().for_each(|instance| warm(instance, &TARGETS));
        let output = purge(sender, &[arguments, &["--wait"]].concat());
        assert!(output.ends_with("confirmed by 2 other instances\n"), "{output}");
        for instance in &fleet {
            assert_eq!(statuses(instance, TARGETS), expected, "{arguments:?}");
        }
    }
}

#[test]
#[ignore = "needs nats-server"]
fn a_purge_over_http_spreads_and_does_not_come_back() {
    let (origin, nats) = (origin(), Nats::started());
    let [a, b] = start(&origin, &nats.url(), "");
    warm(&b, &TARGETS);
    assert_eq!(a.send(purge_request("/a?red")).status, 404);
    let soft = purge_request("/").with("Surrogate-Key", "blue").with("Soft-Purge", 1);
    assert_eq!(a.send(soft).status, 200);
    flush(&a);
    assert_eq!(statuses(&b, TARGETS), ["MISS", "EXPIRED", "HIT"]);
    flush(&b);
    let counts = [&a, &b].map(status).map(|it| format!("{} {}", it["sent"], it["received"]));
    assert_eq!(counts, ["3 1", "1 3"]);
}

#[test]
#[ignore = "needs nats-server"]
fn the_bookmark_has_a_purge_before_it_is_confirmed() {
    let (origin, nats) = (origin(), Nats::started());
    let [a, b] = start(&origin, &nats.url(), "");
    // Its bookmark is then at the end of the stream.
    flush(&a);
    let bookmark = || {
        let line = std::fs::read_to_string(b.path("cache/.fleet")).unwrap();
        line.split(' ').nth(4).unwrap().parse::<u64>().unwrap()
    };
    let before = bookmark();
    for number in 1..=5 {
        warm(&b, &["/page"]);
        a.send(purge_request("/page"));
        wait_until("the purge to arrive", || statuses(&b, ["/page"]) == ["MISS"]);
        flush(&a);
        assert_eq!(bookmark(), before + 2 * number);
    }
}

#[test]
#[ignore = "needs nats-server"]
fn a_purge_keeps_to_its_zone_and_group_and_a_local_one_to_its_instance() {
    let (origin, nats) = (origin(), Nats::started());
    let [a, b] = ["a", "b"].map(|name| {
        setup(&origin, &format!("{} name={name}", nats.url()))
            .http("proxy_cache_path %DIR%/other keys_zone=other:1m;")
            .server("location /other { proxy_pass http://%ORIGIN%; proxy_cache other; }")
            .start()
    });
    let [stranger, its_peer] = start(&origin, &nats.url(), "group=elsewhere");
    wait_for_company(&a, 2);
    warm(&b, &["/page", "/other"]);
    warm(&stranger, &["/page"]);

    purge(&a, &["--all", "--local"]);
    purge(&a, &["--all", "--zone", "other", "--wait"]);
    assert_eq!(statuses(&b, ["/page", "/other"]), ["HIT", "MISS"]);
    purge(&a, &["--all", "--wait"]);
    assert_eq!(statuses(&b, ["/page", "/other"]), ["MISS"; 2]);
    flush(&its_peer);
    assert_eq!(statuses(&stranger, ["/page"]), ["HIT"]);
}

#[test]
#[ignore = "needs nats-server"]
fn an_invalidation_spreads_only_with_the_switch() {
    for (switch, expected) in [("", "HIT"), ("invalidate=on", "MISS")] {
        let (origin, nats) = (origin(), Nats::started());
        let [a, b] = start(&origin, &nats.url(), switch);
        warm(&b, &["/page", "/other"]);
        assert_eq!(a.send(Request::new("PUT", "/page").with_body("new")).status, 200);
        flush(&a);
        assert_eq!(statuses(&b, ["/page", "/other"]), [expected, "HIT"]);
    }
}

#[test]
#[ignore = "needs nats-server"]
fn waiting_names_the_instance_that_has_not_confirmed() {
    let (origin, nats) = (origin(), Nats::started());
    let [a, b, c] = start(&origin, &nats.url(), "");
    warm(&c, &["/page"]);
    let manager = c.pids_of("cache-manager")[0];
    process::kill(manager, Signal::SIGSTOP);
    wait_until("the manager to stop", || process::is_stopped(manager));
    let complaint = a.run(&["purge", "--key", "/page", "--wait", "8"]).failure();
    assert!(complaint.contains("not confirmed within 8 s by c;"), "{complaint}");

    // By now it is silent, and no longer waited for.
    let outcome = b.run(&["purge", "--key", "/other", "--wait"]);
    assert!(outcome.stderr.contains("yet to get the purge: c"), "{outcome:?}");
    assert!(outcome.success().ends_with("confirmed by 1 other instance\n"));
    process::kill(manager, Signal::SIGCONT);
    wait_until("the purge to arrive", || statuses(&c, ["/page"]) == ["MISS"]);
}

#[test]
#[ignore = "needs nats-server"]
fn a_reload_and_an_upgrade_keep_the_cache_and_the_membership() {
    let (origin, nats) = (origin(), Nats::started());
    let [a, b] = start(&origin, &nats.url(), "");
    let id = status(&b)["id"].clone();
    for command in ["reload", "upgrade"] {
        warm(&a, &["/from-b"]);
        warm(&b, &["/from-a", "/kept"]);
        b.run(&[command]).success();
        purge(&a, &["--key", "/from-a", "--wait"]);
        purge(&b, &["--key", "/from-b", "--wait"]);
        assert_eq!(statuses(&a, ["/from-b"]), ["MISS"]);
        assert_eq!(statuses(&b, ["/from-a", "/kept"]), ["MISS", "HIT"]);
        assert_eq!(status(&b)["id"], id, "{command}");
    }
}

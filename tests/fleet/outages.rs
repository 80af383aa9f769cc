//! An instance or the bus is away for a while.

use testbed::{Nats, wait_until};

use crate::{
    flush, origin, purge, purge_request, setup, start, status, statuses, wait_for_company,
    wait_for_status, warm,
};

#[test]
#[ignore = "needs nats-server"]
fn a_stopped_instance_catches_up_before_it_serves() {
    let (origin, nats) = (origin(), Nats::started());
    let [a, b] = start(&origin, &nats.url(), "start_wait=1h");
    warm(&b, &["/purged", "/kept"]);
    b.kill_all();
    let mut client = a.connect();
    for number in 0..200 {
        client.send(purge_request(&format!("/{number}")));
    }
    client.send(purge_request("/purged"));
    wait_for_status(&a, "sent", 201);

    nats.kill();
    b.start();
    let mut waiting = b.begin(testbed::Request::get("/purged"));
    nats.start();
    assert_eq!(waiting.response().cache_status(), "MISS");
    assert_eq!(statuses(&b, ["/kept"]), ["HIT"]);
}

#[test]
fn without_the_bus_it_serves_after_a_wait_and_says_so() {
    let (origin, nats) = (origin(), Nats::prepare(Nats::PLAIN));
    let instance = setup(&origin, &format!("{} name=a start_wait=1s", nats.url())).start();
    warm(&instance, &["/page"]);
    instance.wait_for_log("fleet: out of touch, and up to ");
    let status = status(&instance);
    assert!(status["connected"] == false && status["lag"].as_f64() >= Some(1.0), "{status}");

    let complaint = instance.run(&["purge", "--key", "/page", "--wait", "0"]).failure();
    assert!(complaint.contains("the purge holds here") && complaint.contains("out of touch"));
    assert_eq!(statuses(&instance, ["/page"]), ["MISS"]);
    wait_for_status(&instance, "queued", 1);
}

#[test]
#[ignore = "needs nats-server"]
fn purges_made_without_the_bus_outlast_a_kill_and_are_sent_later() {
    let (origin, nats) = (origin(), Nats::started());
    let [a, b] = start(&origin, &nats.url(), "start_wait=0");
    let targets = ["/by-http", "/by-shell", "/while-stopped", "/kept"];
    warm(&b, &targets);
    nats.kill();
    assert_eq!(a.send(purge_request("/by-http")).status, 404);
    purge(&a, &["--key", "/by-shell"]);
    a.kill_all();
    a.start();
    a.stop();
    let outcome = a.run(&["purge", "--key", "/while-stopped"]);
    assert!(outcome.stderr.contains("when this instance starts"), "{outcome:?}");
    a.start();
    wait_for_status(&a, "queued", 3);
    assert_eq!(statuses(&b, targets), ["HIT"; 4]);

    nats.start();
    wait_for_status(&b, "received", 3);
    assert_eq!(statuses(&b, targets), ["MISS", "MISS", "MISS", "HIT"]);
    wait_until("the outbox to be emptied", || a.read("cache/.purges.outbox").lines().count() == 1);
}

#[test]
#[ignore = "needs nats-server"]
fn max_lag_keeps_entries_back_until_the_bus_returns() {
    let (origin, nats) = (origin(), Nats::started());
    let [a] = start(&origin, &nats.url(), "max_lag=5s start_wait=0");
    warm(&a, &["/page", "/kept"]);
    nats.kill();
    wait_for_status(&a, "serving", false);
    for _ in 0..2 {
        let response = a.get("/page");
        assert_eq!((response.status, response.cache_status()), (200, "BYPASS"));
        assert_eq!(response.header("X-Reason"), Some("out-of-touch"));
        a.restart();
    }
    assert!(status(&a)["lag"].as_f64() >= Some(4.0), "a restart does not forget the lag");
    nats.start();
    wait_for_company(&a, 1);
    assert_eq!(statuses(&a, ["/kept"]), ["HIT"]);
}

#[test]
#[ignore = "needs nats-server"]
fn an_instance_that_served_before_it_could_join_gets_what_it_missed() {
    let (origin, nats) = (origin(), Nats::started());
    let [a] = start(&origin, &nats.url(), "");
    let nowhere = Nats::prepare(Nats::PLAIN).url();
    let b = setup(&origin, &format!("{nowhere} name=b start_wait=0")).start();
    b.wait_for_log("out of touch");
    warm(&b, &["/purged", "/kept"]);
    purge(&a, &["--key", "/purged", "--wait"]);

    b.edit_configuration(&nowhere, &nats.url());
    b.reload();
    wait_for_company(&a, 2);
    flush(&a);
    assert_eq!(statuses(&b, ["/purged", "/kept"]), ["MISS", "HIT"]);
}

//! An instance whose first disk has gone.

use testbed::Nats;

use crate::{flush, origin, purge, purge_request, start, statuses, wait_for_company, warm};

#[test]
#[ignore = "needs nats-server"]
fn it_sends_receives_and_keeps_its_place() {
    let (nats, origin) = (Nats::started(), origin());
    let [a, b] = start(&origin, &nats.url(), "");
    a.configure(|it| it.cache("max_size=9m").http("cache_disk z %DIR%/second max_size=9m;"));
    a.restart();
    wait_for_company(&a, 2);
    std::fs::rename(a.path("cache"), a.path("away")).unwrap();
    a.wait_for_log("is out of service");
    [&a, &b].into_iter().for_each(|it| warm(it, &["/sent", "/missed", "/kept"]));

    assert_eq!(a.send(purge_request("/sent")).status, 200);
    flush(&a);
    assert_eq!(statuses(&b, ["/sent", "/kept"]), ["MISS", "HIT"]);
    a.stop();
    purge(&b, &["--key", "/missed"]);
    a.start();
    wait_for_company(&a, 2);
    wait_for_company(&b, 2);
    flush(&b);
    assert_eq!(statuses(&a, ["/missed", "/kept"]), ["MISS", "HIT"]);
    assert!(!a.path("cache").exists());
}

//! `cache-master fleet` and the metrics.

use std::collections::BTreeSet;
use std::time::Instant;

use serde_json::json;
use testbed::{Nats, wait_until};

use crate::{flush, origin, setup, start, status, wait_for_company};

#[test]
#[ignore = "needs nats-server"]
fn the_command_and_the_metrics_list_the_instances() {
    let (origin, nats) = (origin(), Nats::started());
    let [a, b] = start(&origin, &nats.url(), "");
    (0..4).for_each(|_| drop(b.get("/page")));
    flush(&a);
    wait_until("the hit ratio to be heard", || status(&a)["instances"][1]["hit_ratio"] == 0.75);

    let version = env!("CARGO_PKG_VERSION");
    let table = a.run(&["fleet"]).success();
    let rows: Vec<Vec<_>> = table.lines().map(|line| line.split_whitespace().collect()).collect();
    assert!(table.starts_with("a in group default: connected, 0 queued\n"), "{table}");
    assert_eq!([&rows[4][..3], &rows[4][4..]].concat(), ["b", version, "live", "75.0%"]);
    let metrics = a.get("/metrics");
    for series in [
        "connected 1".into(),
        "serving 1".into(),
        r#"purges_total{direction="sent"} 1"#.into(),
        r#"instances{state="live"} 2"#.into(),
        format!(r#"instance_hit_ratio{{name="b",version="{version}"}} 0.75"#),
    ] {
        let line = format!("cache_master_fleet_{series}");
        assert!(metrics.text().lines().any(|it| it == line), "{line} in {}", metrics.text());
    }

    b.kill_all();
    wait_for_company(&a, 1);
    assert!(a.run(&["fleet"]).success().contains("silent for "));
    assert!(status(&a)["instances"][1]["lag"].as_f64() >= Some(5.0));
}

#[test]
#[ignore = "needs nats-server"]
fn heartbeats_do_not_rewrite_a_report_that_nobody_waits_for() {
    let (origin, nats) = (origin(), Nats::started());
    let a = setup(&origin, &format!("{} name=a", nats.url())).start();
    let (began, mut beats, mut reported) = (Instant::now(), 0, BTreeSet::new());
    wait_until("four reports with the other instance", || {
        beats += 1;
        let heartbeat = json!({
            "name": "b", "id": "b", "version": "1", "lag": 0, "sequence": 0, "interval": 10,
            "hit_ratio": 1.0 / f64::from(beats),
        });
        nats.publish("cache-master.default.instances", heartbeat.to_string().as_bytes());
        let metrics = a.get("/metrics");
        let text = metrics.text();
        let ratio = text.lines().find(|line| line.contains(r#"hit_ratio{name="b""#));
        reported.extend(ratio.map(str::to_owned));
        reported.len() == 4
    });
    // One of them may be for its joining.
    assert!(began.elapsed().as_secs() >= 1, "{reported:?}");
}

#[test]
fn the_name_is_the_hosts_unless_it_is_given() {
    let origin = origin();
    let instance = setup(&origin, &Nats::prepare(Nats::PLAIN).url()).start();
    assert_eq!(status(&instance)["name"], nix::unistd::gethostname().unwrap().to_str().unwrap());
}

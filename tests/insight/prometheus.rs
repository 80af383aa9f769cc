//! The real Prometheus and its `promtool`.

use std::fs::{self, File};
use std::process::{Command, Stdio};

use serde_json::Value;
use testbed::process::Group;
use testbed::{Client, Outcome, Request, free_port, wait_until};

use crate::{observed, observed_in_a_fleet, origin};

const RULES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/packaging/prometheus/alerts.yml");
const RULE_TESTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/insight/alerts.test.yml");

#[test]
#[ignore = "needs promtool"]
fn promtool_accepts_the_metrics() {
    let origin = origin();
    let proxy = observed_in_a_fleet(&origin);
    proxy.get("/a");
    proxy.write("metrics.txt", proxy.get("/metrics").body);
    let metrics = File::open(proxy.path("metrics.txt")).unwrap();
    let checked =
        Command::new("promtool").args(["check", "metrics"]).stdin(metrics).output().unwrap();
    assert!(checked.status.success(), "{}", String::from_utf8_lossy(&checked.stderr));
}

#[test]
#[ignore = "needs promtool"]
fn the_alerts_fire_when_they_should() {
    Outcome::of(Command::new("promtool").args(["test", "rules", RULE_TESTS])).success();
}

#[test]
fn the_alerts_and_the_manual_name_the_real_metrics() {
    let origin = origin();
    let response = observed_in_a_fleet(&origin).get("/metrics");
    let served: Vec<_> = response
        .text()
        .lines()
        .filter_map(|line| line.strip_prefix("# TYPE cache_master_")?.split(' ').next())
        .collect();
    for used in fs::read_to_string(RULES).unwrap().split("cache_master_").skip(1) {
        assert!(served.iter().any(|name| used.starts_with(name)), "{used}");
    }
    let manual = include_str!("../../docs/monitoring.md");
    assert_eq!(served.iter().find(|name| !manual.contains(&format!("`{name}`"))), None);
}

#[test]
#[ignore = "needs prometheus"]
fn prometheus_scrapes_them() {
    let origin = origin();
    let proxy = observed(&origin).start();
    (0..4).for_each(|_| _ = proxy.get("/a"));
    let scrape = "scrape_configs: [{job_name: cache-master, scrape_interval: 1s, static_configs: [{targets: ['%LISTEN%']}]}]";
    proxy.write("prometheus.yml", proxy.expand(&format!("rule_files: ['{RULES}']\n{scrape}\n")));
    let (port, group) = (free_port(), Group::default());
    let mut prometheus = Command::new("prometheus");
    prometheus.current_dir(proxy.prefix()).stderr(Stdio::null());
    prometheus.args([
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=tsdb",
        &format!("--web.listen-address=127.0.0.1:{port}"),
    ]);
    let mut child = group.spawn(&mut prometheus);

    let hits_by_zone = || {
        let query =
            Request::get("/api/v1/query?query=cache_master_requests_total%7Bstatus=%22HIT%22%7D");
        let answer: Value =
            serde_json::from_slice(&Client::try_connect(port).ok()?.try_send(query).ok()?.body)
                .ok()?;
        let pair = |series: &Value| {
            Some(format!("{} {}", series["metric"]["zone"].as_str()?, series["value"][1].as_str()?))
        };
        answer["data"]["result"].as_array()?.iter().map(pair).collect::<Option<Vec<_>>>()
    };
    wait_until("a scrape", || hits_by_zone().is_some_and(|found| found.len() == 2));
    let mut found = hits_by_zone().unwrap();
    found.sort();
    assert_eq!(found, [r#"<img src="x">\ 0"#, "z 3"]);
    group.kill_all();
    let _ = child.wait();
}

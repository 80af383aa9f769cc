//! `cache_metrics`, and the figures in `status`.

use testbed::{Origin, Reply, Request, Signal, in_parallel, process, wait_until};

use crate::{metric, observed, origin, wait_for_metric};

const HITS: &str = r#"requests_total{zone="z",status="HIT"}"#;

#[test]
fn counts_are_exact_across_workers_reloads_and_deaths() {
    let origin = origin();
    let proxy = observed(&origin).workers(2).start();
    let hit_200_times = || {
        in_parallel(8, |_| {
            let mut client = proxy.connect();
            (0..25).for_each(|_| _ = client.get("/a"));
        })
    };
    proxy.get("/a");
    proxy.get("/cookie");
    hit_200_times();
    wait_for_metric(&proxy, HITS, 200);

    let worker = proxy.pids_of("cache-worker")[0];
    process::kill(worker, Signal::SIGKILL);
    wait_until("the worker to die", || !process::is_alive(worker));
    wait_for_metric(&proxy, r#"respawns_total{role="worker"}"#, 1);
    hit_200_times();
    proxy.edit_configuration("worker_processes 2", "worker_processes 3");
    proxy.reload();
    hit_200_times();

    for (series, value) in [
        (HITS, 600),
        (r#"sent_bytes_total{zone="z",status="HIT"}"#, 6000),
        (r#"requests_total{zone="z",status="MISS"}"#, 2),
        (r#"miss_reasons_total{zone="z",reason="absent"}"#, 1),
        (r#"miss_reasons_total{zone="z",reason="set-cookie"}"#, 1),
        (r#"processes{role="worker"}"#, 3),
    ] {
        wait_for_metric(&proxy, series, value);
    }
    assert_eq!(
        proxy.zone("z")["hit_ratio"].as_f64().map(|ratio| (ratio * 602.0).round()),
        Some(600.0)
    );
}

#[test]
fn use_is_shown_against_the_limits_and_evictions_by_cause() {
    let origin = Origin::start(|_| Reply::seeded(1, 1 << 20).max_age(600));
    let proxy = observed(&origin).start();
    let of_zone = |name: &str| metric(&proxy, &format!("{name}{{zone=\"z\"}}")).unwrap();
    let evicted = |cause: &str| {
        metric(&proxy, &format!("evictions_total{{zone=\"z\",cause=\"{cause}\"}}")).unwrap()
    };
    (0..12).for_each(|number| _ = proxy.get(&format!("/{number}")));
    wait_until("max_size to hold", || {
        of_zone("disk_bytes") <= of_zone("disk_limit_bytes") && evicted("max_size") > 0.0
    });
    let entries = of_zone("entries");
    assert_eq!((of_zone("disk_limit_bytes"), of_zone("cold")), (f64::from(8 << 20), 0.0));
    assert!(entries > 0.0 && of_zone("nodes") >= entries && of_zone("nodes_limit") > 8000.0);

    proxy.restart();
    wait_until("the loader's count", || {
        of_zone("loader_files") == entries && of_zone("loader_active") == 0.0
    });
    proxy.run(&["purge", "--all"]).success();
    wait_until("the purged entries' count", || evicted("purged") == entries);
}

#[test]
fn origins_have_latencies_and_errors() {
    let origin = origin();
    let proxy = observed(&origin)
        .http("upstream back { server %ORIGIN%; }")
        .server("location /back { proxy_pass http://back; }")
        .start();
    proxy.get("/back/1");
    origin.stop();
    proxy.get("/back/2");
    wait_for_metric(&proxy, r#"origin_responses_total{upstream="back",class="2xx"}"#, 1);
    wait_for_metric(&proxy, r#"origin_latency_seconds_count{upstream="back"}"#, 1);
    wait_for_metric(&proxy, r#"origin_errors_total{upstream="back",kind="connection"}"#, 1);
    assert!(metric(&proxy, r#"origin_latency_seconds_sum{upstream="back"}"#).unwrap() > 0.0);
}

#[test]
fn no_request_adds_a_series() {
    let origin = origin();
    let proxy =
        observed(&origin).server("location /chosen { proxy_pass http://$http_x_origin; }").start();
    let series = || proxy.get("/metrics").text().lines().count();
    let before = series();
    proxy.send(Request::new("BREW", "/a").with("Host", "other.example"));
    assert_eq!(proxy.send(Request::get("/chosen").with("X-Origin", origin.address())).status, 200);
    assert_eq!(series(), before);
}

#[test]
fn only_loopback_is_answered_unless_allow_says_otherwise() {
    let origin = origin();
    for (directive, path) in [("cache_metrics", "/metrics"), ("cache_dashboard", "/cache/")] {
        let proxy = observed(&origin)
            .http("set_real_ip_from 127.0.0.1;")
            .server(format!("location /open {{ {directive}; allow 10.0.0.0/8; }}"))
            .server(format!("location /shut {{ {directive}; deny all; }}"))
            .start();
        let statuses = |path: &str| {
            ["127.0.0.1", "::1", "10.1.2.3", "192.0.2.1"]
                .map(|client| proxy.send(Request::get(path).with("X-Real-IP", client)).status)
        };
        assert_eq!(statuses(path), [200, 200, 403, 403]);
        assert_eq!(statuses(&format!("{path}?data")), [200, 200, 403, 403]);
        assert_eq!(statuses("/open"), [200, 200, 200, 403]);
        assert_eq!(statuses("/shut"), [403; 4]);
        assert_eq!(proxy.send(Request::new("POST", path)).status, 405);
    }
}

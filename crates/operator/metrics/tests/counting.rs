//! Counters across workers, and their Prometheus text.

use std::time::Duration;

use cache_rules::{Reason, Status};
use metrics::{Activity, Counters, Report, Table, ZoneReport, prometheus, region_bytes};
use shared_counters::Region;

fn table() -> Table<'static> {
    Table::new(Region::create(metrics::REGION, region_bytes(8)).unwrap().leak())
}

#[test]
fn totals_are_exact_across_workers_and_their_successors() {
    let table = table();
    for generation in [["one", "two"], ["two", "one"]] {
        std::thread::scope(|scope| {
            for slot in 0..4 {
                scope.spawn(move || {
                    let zones = generation.map(|name| Counters::new(table, slot).zone(name));
                    (0..10_000).for_each(|_| zones[0].request(Status::Hit, None, 3));
                    zones[1].request(Status::Miss, Some(Reason::Absent), 5);
                });
            }
        });
    }
    for zone in ["one", "two"].map(|name| table.zone(name)) {
        assert_eq!((zone.hits(), zone.bytes(Status::Hit)), (40_000, 120_000));
        assert_eq!((zone.all_requests(), zone.reason(Reason::Absent)), (40_004, 4));
    }
    assert_eq!(table.zone("unused").hit_ratio(), None);
}

#[test]
fn open_connections_end_with_their_process() {
    let table = table();
    for slot in 0..3 {
        let connections = Counters::new(table, slot).connections();
        connections.set_accepting(slot > 0);
        for _ in 0..=slot {
            connections.accepted(true);
            connections.enter(Activity::Reading);
            connections.leave(Activity::Reading);
            connections.enter(Activity::Waiting);
        }
    }
    assert_eq!((table.connections().active(), table.fewest_connections()), (6, Some(2)));
    table.release(1);
    assert_eq!(
        (table.connections().active(), table.connections().accepted, table.fewest_connections()),
        (4, 6, Some(3))
    );
}

#[test]
fn names_past_the_limit_disturb_no_other() {
    let table = table();
    let counters = Counters::new(table, 0);
    (0..600).for_each(|number| counters.zone(&number.to_string()).purge());
    assert_eq!(["0", "509", "510"].map(|name| table.zone(name).purges()), [1, 1, 0]);
}

#[test]
fn the_text_has_whole_counter_names_escaped_labels_and_cumulative_buckets() {
    let (table, name) = (table(), "a\"b\\c\nd");
    let counters = Counters::new(table, 0);
    counters.zone(name).request(Status::Hit, None, 1);
    for ms in [5, 6, 60_000] {
        counters.origin("back").response(200, Duration::from_millis(ms));
    }
    let zone = ZoneReport {
        disks: Vec::new(),
        name,
        totals: table.zone(name),
        entries: 0,
        bytes: 0,
        reserved: 0,
        max_size: None,
        nodes: 0,
        max_nodes: 0,
        fills: 0,
        cold: false,
        loading: false,
        loader_files: 0,
        evictions: Vec::new(),
    };
    let origins = vec![("back", table.origin("back"))];
    let text = prometheus::render(Report {
        servers: Vec::new(),
        fleet: None,
        zones: vec![zone],
        origins,
        connections: table.connections(),
        processes: Vec::new(),
        respawns: Vec::new(),
        started: 7,
    });
    for line in [
        "# TYPE cache_master_requests_total counter",
        r#"cache_master_requests_total{zone="a\"b\\c\nd",status="HIT"} 1"#,
        r#"cache_master_origin_latency_seconds_bucket{le="0.005",upstream="back"} 1"#,
        r#"cache_master_origin_latency_seconds_bucket{le="30.0",upstream="back"} 2"#,
        r#"cache_master_origin_latency_seconds_bucket{le="+Inf",upstream="back"} 3"#,
        "cache_master_start_time_seconds 7",
    ] {
        assert!(text.lines().any(|found| found == line), "{line} is not in\n{text}");
    }
}

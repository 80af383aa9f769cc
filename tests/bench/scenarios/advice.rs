//! What `advise` estimates for each size, beside what a zone of that size really gets.
//!
//! One server has a zone for each size and policy, and each request of a trace goes to them all at
//! once. So responses expire at the same point of the trace in each, however fast the machine is.

use serde_json::Value;
use testbed::Proxy;

use crate::bench::Bench;
use crate::load::Keys;
use crate::report::{Report, figure};
use crate::server::Peer;

const TOLERANCE: f64 = 0.03;
const POLICIES: [&str; 2] = ["lru", "s3fifo"];
/// The sizes, in eighths of the present one.
const EIGHTHS: [u64; 7] = [1, 2, 4, 8, 16, 32, 64];
const PRESENT: usize = 3;

/// The objects of one size and lifetime, and which of them is wanted.
type Trace = Vec<(Keys, u64)>;

pub fn on_mixed_traffic(bench: &Bench, report: &mut Report) {
    compare(bench, report, "mixed", mixed(bench.scaled(30_000)), 16 << 20);
}

/// Around a cache of 1,000 entries.
pub fn on_a_trace(bench: &Bench, report: &mut Report) {
    let Some(path) = &bench.options.trace else {
        return eprintln!("skipped: --trace names no file");
    };
    let (keys, objects) = (crate::trace::read(path), Keys::new("trace", 1 << 10, 0));
    let keys = &keys[..bench.scaled(keys.len() as u64) as usize];
    let trace = keys.iter().map(|&key| (objects.clone(), key.into())).collect();
    compare(bench, report, "--trace", trace, 1000 * 4096);
}

/// Popularity and sizes, from 2 to 540 KB, both have a heavy tail. Half of the objects expire soon.
fn mixed(requests: u64) -> Trace {
    let mut random = fastrand::Rng::with_seed(1);
    let request = |_| {
        let key = (random.f64().powi(5) * 15_000.0) as u64;
        let mut own = fastrand::Rng::with_seed(key);
        let size = (2000.0 / own.f64().max(0.002).powf(0.9)) as u64;
        (Keys::new(["2s", "20s", "day", "day"][own.usize(..4)], size, 0), key)
    };
    (0..requests).map(request).collect()
}

fn compare(bench: &Bench, report: &mut Report, title: &str, trace: Trace, present: u64) {
    let zones = POLICIES.map(|policy| EIGHTHS.map(|eighths| format!("{policy}-{eighths}")));
    let mut setup = bench.setup().http("add_header X-Cache-Status $upstream_cache_status;");
    for (policy, names) in POLICIES.iter().zip(&zones) {
        for (name, eighths) in names.iter().zip(EIGHTHS) {
            setup = setup.http(format!(
                "proxy_cache_path %DIR%/{name} keys_zone={name}:2m use_temp_path=off inactive=1d \
                 max_size={} policy={policy};",
                present * eighths / 8
            ));
        }
    }
    let brief = ["2s", "20s"].map(|lifetime| {
        format!(
            "location ~ /{lifetime}/ {{ proxy_pass http://origin; proxy_cache_valid {lifetime};
             proxy_ignore_headers Cache-Control; }}"
        )
    });
    let setup = setup.server("proxy_cache $host;").server(brief.concat());
    let server = bench.start(Peer::CacheMaster, setup);
    let real = replay(&server.proxy, zones.as_flattened(), &trace);

    for ((policy, names), real) in POLICIES.iter().zip(&zones).zip(real.chunks(EIGHTHS.len())) {
        let curves = names.each_ref().map(|name| curve(&server.proxy, name));
        let columns = &[
            "trace",
            "policy",
            "max_size in KiB",
            "hit ratio",
            "estimated",
            "by bytes",
            "estimated",
        ];
        for ((eighths, real), estimated) in EIGHTHS.iter().zip(real).zip(&curves[PRESENT]) {
            let [a, b, c, d] = [real[0], estimated[0], real[1], estimated[1]].map(figure);
            let size = present * eighths / 8 / 1024;
            report.table("Advice", columns).row(&[&title, policy, &size, &a, &b, &c, &d]);
        }
        // Each zone's curve covers the sizes up to three places from its own.
        let gaps = curves.iter().enumerate().flat_map(|(own, curve)| {
            let estimates = &curve[PRESENT.saturating_sub(own)..];
            let pairs = estimates.iter().zip(&real[own.saturating_sub(PRESENT)..]);
            pairs.flat_map(|(estimated, real)| [0, 1].map(|by| (estimated[by] - real[by]).abs()))
        });
        let what = format!("advice on {title}, {policy}: the widest error of any zone's curve");
        report.at_most(what, gaps.fold(0.0, f64::max), TOLERANCE, "");
    }
}

/// The hit ratio that the client sees from each zone, by requests and by bytes.
fn replay(proxy: &Proxy, zones: &[String], trace: &Trace) -> Vec<[f64; 2]> {
    let mut clients = Vec::from_iter(zones.iter().map(|_| proxy.connect()));
    let mut hits = vec![[0, 0]; zones.len()];
    for (objects, key) in trace {
        for (client, zone) in clients.iter_mut().zip(zones) {
            client.begin(objects.request(*key, zone));
        }
        for (client, [requests, bytes]) in clients.iter_mut().zip(&mut hits) {
            let response = client.response();
            assert_eq!((response.status, response.body.len() as u64), (200, objects.size));
            if response.cache_status() == "HIT" {
                (*requests, *bytes) = (*requests + 1, *bytes + objects.size);
            }
        }
    }
    let all = [trace.len() as u64, trace.iter().map(|(objects, _)| objects.size).sum()];
    hits.iter().map(|hits| [0, 1].map(|by| hits[by] as f64 / all[by] as f64)).collect()
}

fn curve(proxy: &Proxy, zone: &str) -> Vec<[f64; 2]> {
    let advice = proxy.run(&["advise", "--json", "--zone", zone]).json();
    let points = advice["zones"][0]["curve"].as_array().unwrap();
    assert_eq!(points.len(), EIGHTHS.len(), "{advice}");
    let ratios =
        |point: &Value| ["hit_ratio", "byte_hit_ratio"].map(|by| point[by].as_f64().unwrap());
    points.iter().map(ratios).collect()
}

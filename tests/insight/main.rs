//! Seeing what the cache is doing: reasons, `inspect`, `verify`, metrics and the dashboard.

mod advice;
mod browser;
mod dashboard;
mod detours;
mod inspecting;
mod live;
mod metrics;
mod prometheus;
mod reasons;
mod verifying;

use testbed::{Nats, Origin, Proxy, Reply, Setup, wait_until};

const BODY: &str = "0123456789";

fn origin() -> Origin {
    Origin::start(|request| match request.path() {
        "/cookie" => Reply::ok(BODY).max_age(600).with("Set-Cookie", "a=b"),
        "/varied" => Reply::ok(BODY).max_age(600).with("Vary", "X-Kind"),
        _ => Reply::ok(BODY)
            .max_age(600)
            .with("Surrogate-Key", "red green")
            .with("Cache-Tag", "blue"),
    })
}

fn setup(origin: &Origin) -> Setup {
    Setup::caching(origin).http("proxy_cache_key $request_uri;")
}

/// With a second zone whose name is hard to keep as text.
fn observed(origin: &Origin) -> Setup {
    setup(origin)
        .cache("max_size=8m")
        .http(r#"proxy_cache_path %DIR%/odd 'keys_zone=<img src="x">\\:1m';"#)
        .server("location = /metrics { cache_metrics; } location /cache/ { cache_dashboard; }")
}

/// In a fleet whose bus is not running, under a name that is hard to keep as text.
fn observed_in_a_fleet(origin: &Origin) -> Proxy {
    let bus = Nats::prepare(Nats::PLAIN).url();
    let proxy =
        observed(origin).http(format!(r#"cache_fleet {bus} 'name=<b a="\\">' start_wait=0;"#));
    let proxy = proxy.start();
    wait_for_metric(&proxy, r#"fleet_instances{state="live"}"#, 1);
    proxy
}

/// The value of a series such as `entries{zone="z"}`.
fn metric(proxy: &Proxy, series: &str) -> Option<f64> {
    let start = format!("cache_master_{series} ");
    proxy.get("/metrics").text().lines().find_map(|line| line.strip_prefix(&start)?.parse().ok())
}

/// A request is counted just after its last byte is sent.
#[track_caller]
fn wait_for_metric(proxy: &Proxy, series: &str, value: u32) {
    wait_until(&format!("{series} to be {value}"), || metric(proxy, series) == Some(value.into()));
}

//! `cache-master advise`. The benchmark tries it on long traces.

use serde_json::Value;
use testbed::{Origin, Proxy, Reply, Request, Setup, wait_for, wait_until};

use crate::{observed, origin, setup};

/// What a small response takes on disk.
const FILE: u64 = 4096;

/// Goes round and round so many keys. LRU then misses always, unless it has room for them all.
pub fn cycle(proxy: &Proxy, path: &str, keys: usize, requests: usize) {
    let mut client = proxy.connect();
    (0..requests).for_each(|number| drop(client.get(&format!("{path}?{}", number % keys))));
}

fn advise(proxy: &Proxy) -> Value {
    proxy.run(&["advise", "--json", "--zone", "z"]).json()["zones"][0].take()
}

fn column(zone: &Value, name: &str) -> Vec<f64> {
    zone["curve"].as_array().unwrap().iter().map(|point| point[name].as_f64().unwrap()).collect()
}

#[track_caller]
fn assert_near(estimates: &[f64], truths: &[f64]) {
    let is_near = |(estimate, truth): (&f64, &f64)| (estimate - truth).abs() <= 0.03;
    assert!(
        estimates.len() == truths.len() && estimates.iter().zip(truths).all(is_near),
        "{estimates:?} should be {truths:?}"
    );
}

fn words(proxy: &Proxy) -> String {
    proxy.run(&["advise"]).success().replace("\n ", "")
}

#[test]
fn the_curve_shows_the_size_at_which_the_traffic_fits_and_outlives_its_processes() {
    let origin = origin();
    let proxy = setup(&origin).cache(format!("max_size={}", 64 * FILE)).workers(2).start();
    cycle(&proxy, "/a", 100, 1000);
    let expected = [0.0, 0.0, 0.0, 0.0, 0.9, 0.9, 0.9];
    let zone = advise(&proxy);
    assert_eq!(zone["name"], "z");
    assert_eq!(
        column(&zone, "max_size"),
        [8, 16, 32, 64, 128, 256, 512].map(|it| (it * FILE) as f64)
    );
    assert_near(&column(&zone, "hit_ratio"), &expected);
    assert_near(&column(&zone, "byte_hit_ratio"), &expected);
    let text = words(&proxy);
    for part in ["256.0 KiB (now)", "Doubling the disk to 512.00 KiB would take the hit ratio from"]
    {
        assert!(text.contains(part), "{text}");
    }

    // The same traffic, seen from the new size.
    proxy.configure(|setup| setup.cache(format!("max_size={}", 256 * FILE)));
    proxy.reload();
    assert_near(&column(&advise(&proxy), "hit_ratio"), &[0.0, 0.0, 0.9, 0.9, 0.9, 0.9, 0.9]);
    proxy.run(&["upgrade"]).success();
    assert_eq!(advise(&proxy)["requests"], zone["requests"]);
}

#[test]
fn without_max_size_the_curve_is_around_what_is_stored_and_bytes_count_apart() {
    // Of unknown length, and long enough to be streamed.
    let origin = Origin::start(|request| match request.path() {
        "/large" => Reply::seeded(1, 100_000).chunked().max_age(600),
        _ => Reply::ok("small").max_age(600),
    });
    let proxy = setup(&origin).start();
    cycle(&proxy, "/large", 10, 20);
    cycle(&proxy, "/small", 100, 1000);
    let zone = advise(&proxy);
    assert_eq!(column(&zone, "max_size")[3], proxy.zone("z")["bytes"].as_f64().unwrap());
    assert_near(&column(&zone, "hit_ratio"), &[0.0, 0.0, 0.88, 0.89, 0.89, 0.89, 0.89]);
    assert_near(&column(&zone, "byte_hit_ratio"), &[0.0, 0.0, 0.0, 0.5, 0.5, 0.5, 0.5]);
    assert!(words(&proxy).contains("There is no max_size"));
}

#[test]
fn what_no_disk_would_cure_is_named_and_promised_to_no_size() {
    let origin = origin();
    let proxy = setup(&origin).cache("max_size=8m").start();
    cycle(&proxy, "/cookie", 1, 400);
    let mut client = proxy.connect();
    for number in 0..300 {
        let target = format!("/a?{}", number % 50);
        assert_eq!([(); 2].map(|()| client.get(&target).cache_status() == "HIT"), [false, true]);
        client.send(Request::new("DELETE", &target));
    }
    assert_near(&column(&advise(&proxy), "hit_ratio"), &[0.3; 7]);
    let text = words(&proxy);
    assert!(text.contains("No disk would cure") && text.contains("set-cookie 40.0%"), "{text}");
    assert!(text.contains(", purged 2"), "{text}");
    assert!(text.contains("5.0% of the requests were the first on record"), "{text}");
}

#[test]
fn keys_that_never_repeat_and_min_uses_are_named() {
    let origin = origin();
    for (http, expected) in [
        ("", "change proxy_cache_key"),
        ("proxy_cache_min_uses 2;", "100.0% of the requests were not stored because of"),
    ] {
        let proxy = setup(&origin).http(http).start();
        cycle(&proxy, "/a", 1000, 1000);
        let text = words(&proxy);
        assert!(text.contains(expected), "{text}");
    }
}

#[test]
fn a_smaller_cache_keeps_fewer_compressed_forms() {
    let origin = Origin::start(|_| {
        Reply::ok("page ".repeat(400)).with("Content-Type", "text/html").max_age(600)
    });
    let [small, large] = [128, 256].map(|files| {
        let size = format!("max_size={}", files * FILE);
        let proxy = setup(&origin).http("gzip on;").cache(size).start();
        let (mut client, mut random) = (proxy.connect(), fastrand::Rng::with_seed(1));
        for _ in 0..1000 {
            let target = format!("/{}", random.u32(..150));
            client.send(Request::get(&target).with("Accept-Encoding", "gzip"));
        }
        advise(&proxy)
    });
    let real = small["measured"]["hit_ratio"].as_f64().unwrap();
    assert_near(&column(&large, "hit_ratio")[2..3], &[real]);
}

#[test]
fn a_revalidated_copy_is_a_hit_wherever_there_is_room_for_it() {
    let origin = Origin::start(|request| {
        let is_conditional = request.header("If-None-Match").is_some();
        let reply = if is_conditional { Reply::status(304) } else { Reply::ok("page") };
        reply.with("ETag", "\"1\"").with("Cache-Control", "no-cache")
    });
    let revalidating = setup(&origin).http("proxy_cache_revalidate on;");
    let proxy = revalidating.cache(format!("max_size={}", 128 * FILE)).start();
    cycle(&proxy, "/a", 100, 1000);
    assert_near(&column(&advise(&proxy), "hit_ratio"), &[0.0, 0.0, 0.0, 0.9, 0.9, 0.9, 0.9]);
}

#[test]
fn inactive_and_a_full_keys_zone_are_named_when_they_evict() {
    let origin = origin();
    let proxy = setup(&origin).cache("max_size=8m inactive=1s").start();
    for _ in 0..2 {
        cycle(&proxy, "/a", 500, 500);
        wait_until("the entries to go", || proxy.zone("z")["entries"] == 0);
    }
    let text = words(&proxy);
    assert!(
        text.contains("inactive is what evicts 100.0% of the entries that go. Raise it"),
        "{text}"
    );

    let proxy = setup(&origin).cache("keys_zone=z:16k max_size=8m").start();
    cycle(&proxy, "/a", 500, 1000);
    let text = words(&proxy);
    assert!(
        text.contains("keys_zone is what evicts 100.0% of the entries that go. Enlarge"),
        "{text}"
    );
}

#[test]
fn too_little_traffic_an_unknown_zone_and_no_master_are_said() {
    let origin = origin();
    let proxy = observed(&origin).start();
    cycle(&proxy, "/a", 5, 5);
    let zones = proxy.run(&["advise", "--json"]).json()["zones"].take();
    assert_eq!(zones.as_array().unwrap().len(), 2);
    assert!(column(&zones[0], "hit_ratio").is_empty() && zones[0]["enough_traffic"] == false);
    assert!(words(&proxy).contains("too little traffic to tell: 5 of the 1,000 requests"));
    assert!(proxy.run(&["advise", "--zone", "y"]).failure().contains("no zone \"y\""));
    proxy.stop();
    assert!(proxy.run(&["advise"]).failure().contains("no master is running"));
    assert!(words(&Setup::proxying(&origin).start()).contains("has no cache"));
}

#[test]
fn the_dashboard_gets_advice_by_asking_again() {
    let origin = origin();
    let proxy = observed(&origin).start();
    cycle(&proxy, "/a", 100, 1000);
    let ask = |zone| proxy.get(&format!("/cache/?advice={zone}")).text().parse::<Value>().unwrap();
    let advice = wait_for("the advice", || Some(ask("0")).filter(Value::is_object));
    assert_near(&column(&advice, "hit_ratio"), &[0.9; 7]);
    assert_eq!(["2", "-1", "", "z"].map(ask), [const { Value::Null }; 4]);
}

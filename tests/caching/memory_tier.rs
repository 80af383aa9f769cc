use std::os::unix::fs::FileExt;

use testbed::{Origin, Proxy, Reply, Request, assert_seeded, wait_until};

use crate::support::*;

/// `/SEED`.
fn origin() -> Origin {
    Origin::start(|request| Reply::seeded(request.target[1..].parse().unwrap(), 8000).max_age(600))
}

fn fetch_all(proxy: &Proxy, count: u64) {
    let mut client = proxy.connect();
    (0..count).for_each(|seed| assert_seeded(&client.get(&format!("/{seed}")).body, seed, 8000));
}

/// From here, a worker that reads a file finds it damaged and asks the origin.
fn spoil_the_files(proxy: &Proxy) {
    for path in proxy.cache_files() {
        let file = std::fs::File::options().write(true).open(path).unwrap();
        file.write_all_at(b"spoilt", 5000).unwrap();
    }
}

#[test]
fn what_one_worker_has_read_no_other_reads_again_even_after_a_reload() {
    for (settings, levels, is_shared) in [
        ("", "levels=1:2", true),
        ("cache_hot_size 0;", "levels=2:2 memory=1m", true),
        ("", "memory=0", false),
        ("cache_hot_size 0;", "", false),
    ] {
        let origin = origin();
        let proxy = two_workers(caching(&origin)).http(settings).cache(levels).start();
        (0..2).for_each(|_| fetch_all(&proxy, 20));
        spoil_the_files(&proxy);
        proxy.reload();
        for mut client in connection_to_each_worker(&proxy, 2) {
            (0..20)
                .for_each(|seed| assert_seeded(&client.get(&format!("/{seed}")).body, seed, 8000));
        }
        assert_eq!(origin.count(), if is_shared { 20 } else { 40 }, "{settings} {levels}");
    }
}

#[test]
fn a_tier_far_smaller_than_the_set_serves_the_right_bytes() {
    for memory in ["1", "100k"] {
        let origin = origin();
        let setup = two_workers(caching(&origin)).http("cache_hot_size 0;");
        let proxy = setup.cache(format!("memory={memory}")).start();
        (0..10).for_each(|_| fetch_all(&proxy, 40));
        assert_eq!(origin.count(), 40);
    }
}

#[test]
fn a_record_ends_with_its_entry() {
    let origin = Origin::start(|request| numbered(request).max_age(600));
    let setup = caching(&origin).http("cache_hot_size 0;").cache("memory=1m");
    let proxy = setup.location("proxy_cache_bypass $http_x_fresh;").start();
    let endings: [&dyn Fn(); 5] = [
        &|| drop(proxy.send(Request::get("/").with("X-Fresh", 1))),
        &|| drop(proxy.send(Request::new("PUT", "/"))),
        &|| drop(proxy.run(&["purge", "--all"]).success()),
        &|| {
            std::fs::remove_file(only_file(&proxy)).unwrap();
            wait_until("a miss", || proxy.get("/").cache_status() == "MISS");
        },
        &|| {
            proxy.configure(|setup| setup.cache("memory=1m keys_zone=z:2m"));
            proxy.reload();
            proxy.send(Request::get("/").with("X-Fresh", 1));
        },
    ];
    for (number, end) in endings.iter().enumerate() {
        proxy.get("/");
        let hit = proxy.get("/");
        assert_eq!(hit.cache_status(), "HIT");
        end();
        assert_ne!(proxy.get("/").text(), hit.text(), "ending {number}");
    }
}

#[test]
fn many_caches_share_one_default() {
    let origin = origin();
    let paths = (1..16).map(|n| format!("proxy_cache_path other{n} keys_zone=other{n}:32k;"));
    let proxy = caching(&origin)
        .http(paths.collect::<String>())
        .http("proxy_cache_path stated keys_zone=stated:32k memory=100m;")
        .start();
    fetch_all(&proxy, 1);
    let maps = std::fs::read_to_string(format!("/proc/{}/maps", proxy.pids_of("cache-worker")[0]));
    let size = |line: &str| {
        let mut ends = line.split([' ', '-']).map(|it| u64::from_str_radix(it, 16).unwrap());
        ends.next().unwrap().abs_diff(ends.next().unwrap())
    };
    let total: u64 =
        maps.unwrap().lines().filter(|it| it.contains("memfd:memory-")).map(size).sum();
    assert_eq!(total >> 20, 128 + 100);
}

//! Where entries go, and what a change of disks does to them.

use testbed::{Origin, Reply, Setup, assert_seeded, in_parallel, wait_until};

use crate::{DISKS, OBJECTS, Site};

const C: &str = "cache_disk z %DIR%/c max_size=50m;";

#[test]
fn entries_spread_in_proportion_to_max_size() {
    let site = Site::prepare();
    site.proxy.edit_configuration(C, "cache_disk z %DIR%/c max_size=300m;");
    site.start();
    site.expect(0..800, "MISS", 1);
    site.expect(0..800, "HIT", 1);
    let [first, b, c] = DISKS.map(|it| site.on(it).len());
    assert_eq!(first + b + c, 800);
    assert!((50..150).contains(&first) && (50..150).contains(&b), "{first} {b} {c}");
    assert_eq!(site.proxy.zone("z")["disks"][2]["entries"], c);
}

#[test]
fn each_disk_keeps_to_its_own_size() {
    let origin =
        Origin::start(|it| Reply::seeded(it.path()[1..].parse().unwrap(), 120 << 10).max_age(3600));
    let setup =
        Setup::caching(&origin).cache("max_size=1m").http("cache_disk z %DIR%/b max_size=3m;");
    let proxy = setup.locking().workers(2).start();
    in_parallel(3, |_| {
        (0..100).for_each(|it| assert_seeded(&proxy.get(&format!("/{it}")).body, it, 120 << 10))
    });
    let files = |disk| proxy.files(disk).len();
    wait_until("the manager to evict", || files("cache") <= 8 && files("b") <= 24);
    assert!(files("cache") >= 6 && files("b") >= 22, "{} {}", files("cache"), files("b"));
}

#[test]
fn a_full_zone_takes_keys_from_every_disk() {
    let site = Site::prepare();
    site.proxy.configure(|setup| setup.cache("max_size=50m keys_zone=z:16k"));
    site.start();
    site.expect(0..700, "MISS", 1);
    site.expect(680..700, "HIT", 1);
    assert!(DISKS.iter().all(|it| (30..110).contains(&site.on(it).len())));
}

#[test]
fn adding_disks_loses_nothing_even_after_a_cold_start() {
    let site = Site::prepare();
    site.proxy.edit_configuration("cache_disk z %DIR%/b max_size=50m;", "");
    site.proxy.edit_configuration(C, "");
    let site = site.fill();
    site.proxy.configure(|setup| setup);
    site.proxy.reload();
    site.expect(OBJECTS, "HIT", 1);
    site.expect(200..300, "MISS", 1);
    assert!(!site.on("b").is_empty() && !site.on("c").is_empty());
    assert!(site.proxy.zone("z")["capacity"].as_u64().unwrap() > 13_000);

    for pacing in ["", "loader_files=1 loader_sleep=1h"] {
        site.proxy.stop();
        site.forget_index();
        site.proxy.configure(|setup| setup.cache(format!("max_size=50m {pacing}")));
        site.proxy.start();
        if pacing.is_empty() {
            site.proxy.wait_for_loader();
            assert_eq!(site.proxy.zone("z")["entries"], 220);
        }
        site.expect(OBJECTS.chain(200..300), "HIT", 1);
    }
    assert!(!site.proxy.error_log().contains("[error]"));
}

#[test]
fn removing_a_disk_loses_only_its_own_and_they_do_not_come_back() {
    let site = Site::filled();
    let (lost, kept) = (site.on("b"), site.beside("b"));
    site.proxy.edit_configuration("cache_disk z %DIR%/b max_size=50m;", "");
    site.proxy.reload();
    site.change();
    site.expect(kept.clone(), "HIT", 1);
    site.expect(lost[..3].to_vec(), "MISS", 2);

    site.proxy.stop();
    site.forget_index();
    site.proxy.configure(|setup| setup);
    site.start();
    site.wait_for("b", "up");
    assert_eq!(site.on("b"), [0; 0]);
    site.expect(lost[..3].to_vec(), "HIT", 2);
    site.expect(kept, "HIT", 1);
}

#[test]
fn the_loader_reads_the_disks_side_by_side() {
    let site = Site::filled();
    site.proxy.stop();
    site.forget_index();
    site.proxy.configure(|setup| {
        setup.cache("max_size=50m loader_files=5 loader_sleep=1h loader_threshold=1h")
    });
    site.proxy.start();
    wait_until("a batch from each disk", || site.proxy.zone("z")["entries"] == 15);
}

#[test]
fn an_upgrade_shares_the_zone() {
    let site = Site::filled();
    site.proxy.run(&["upgrade"]).success();
    site.expect(OBJECTS, "HIT", 1);
    assert_eq!(DISKS.map(|it| site.state(it)), ["up"; 3]);
}

#[test]
fn mistakes_are_named() {
    let site = Site::prepare();
    for (from, to, complaint) in [
        (C, "cache_disk y %DIR%/c max_size=1m;", "cache zone \"y\""),
        (C, "cache_disk z %DIR%/c min_free=1m;", "must have a \"max_size\""),
        (C, "cache_disk z %DIR%/c max_size=1m levels=1;", "levels=1"),
        (C, "cache_disk z %DIR%/b max_size=1m;", "is a directory of zone \"z\" already"),
        (C, "cache_disk z %DIR%/b/c max_size=1m;", "neither inside nor above"),
        ("z:1m max_size=50m", "z:1m", "no \"max_size\" of its own"),
    ] {
        site.proxy.configure(|setup| setup);
        site.proxy.edit_configuration(from, to);
        let said = site.proxy.run(&["-t"]).failure();
        assert!(said.contains(complaint) && said.contains("nginx.conf:"), "{said}");
    }
}

#[test]
fn one_directory_cannot_be_two_disks() {
    let site = Site::prepare();
    std::os::unix::fs::symlink("b", site.proxy.path("c")).unwrap();
    assert!(site.proxy.run(&[]).failure().contains("are the same directory"));
    site.proxy.edit_configuration(C, "proxy_cache_path %DIR%/c keys_zone=y:1m;");
    assert!(site.proxy.run(&[]).failure().contains("are the same directory"));
}

#[test]
fn min_free_is_for_its_own_disk() {
    let site = Site::filled();
    let kept = site.beside("c");
    site.proxy.edit_configuration(C, "cache_disk z %DIR%/c max_size=50m min_free=1000000g;");
    site.proxy.reload();
    wait_until("the manager to evict", || site.on("c").is_empty());
    site.expect(kept, "HIT", 1);
}

//! `cache-master purge`.

use testbed::{Origin, Reply, wait_until};

use crate::{NO_SWEEP, purge, setup, statuses, tagging_origin, wait_for_retirement, warm};

const TARGETS: [&str; 4] = ["/a", "/a/b?red", "/ab?blue", "/c?red"];

#[test]
fn each_kind_of_purge_takes_what_it_names_and_no_more() {
    let origin = tagging_origin();
    let proxy = setup(&origin).cache(NO_SWEEP).start();
    for (arguments, expected) in [
        (&["--key", "/a"][..], ["MISS", "HIT", "HIT", "HIT"]),
        (&["--prefix", "/a"], ["MISS", "MISS", "MISS", "HIT"]),
        (&["--tag", "red"], ["HIT", "MISS", "HIT", "MISS"]),
        (&["--tag", "re", "--tag", "blue"], ["HIT", "HIT", "MISS", "HIT"]),
        (&["--all"], ["MISS"; 4]),
    ] {
        warm(&proxy, &TARGETS);
        purge(&proxy, arguments);
        assert_eq!(statuses(&proxy, TARGETS), expected, "{arguments:?}");
    }
}

#[test]
fn cache_tag_is_split_on_commas() {
    let origin =
        Origin::start(|_| Reply::ok("page").max_age(600).with("Cache-Tag", "front page, news"));
    let proxy = setup(&origin).start();
    for (tag, expected) in [("front", "HIT"), ("front page", "MISS"), ("news", "MISS")] {
        warm(&proxy, &["/"]);
        purge(&proxy, &["--tag", tag]);
        assert_eq!(statuses(&proxy, ["/"]), [expected], "{tag}");
    }
}

#[test]
fn the_files_go_in_the_background_and_then_the_rule() {
    let origin = tagging_origin();
    let proxy = setup(&origin).start();
    warm(&proxy, &TARGETS);
    purge(&proxy, &["--tag", "red"]);
    wait_until("two files to be left", || proxy.cache_files().len() == 2);
    wait_for_retirement(&proxy);
    assert_eq!(proxy.zone("z")["entries"], 2);
    // Another purge makes the workers drop the retired rule.
    purge(&proxy, &["--key", "/other"]);
    assert_eq!(statuses(&proxy, TARGETS), ["HIT", "MISS", "HIT", "MISS"]);
}

#[test]
fn a_dry_run_lists_and_changes_nothing() {
    let origin = tagging_origin();
    let proxy = setup(&origin).start();
    warm(&proxy, &TARGETS);
    let listing = purge(&proxy, &["--tag", "red", "--dry-run"]);
    let mut listed: Vec<_> = listing.lines().collect();
    listed.sort_unstable();
    assert_eq!(listed, ["z\t/a/b?red", "z\t/c?red"]);
    assert_eq!(statuses(&proxy, TARGETS), ["HIT"; 4]);
    assert!(!proxy.path("cache/.purges").exists());
}

#[test]
fn a_purge_covers_all_zones_unless_one_is_named() {
    let origin = tagging_origin();
    let proxy = setup(&origin)
        .http("proxy_cache_path %DIR%/second keys_zone=second:1m;")
        .server("location /second { proxy_pass http://%ORIGIN%; proxy_cache second; }")
        .start();
    for (arguments, expected) in
        [(&["--all", "--zone", "second"][..], ["HIT", "MISS"]), (&["--all"], ["MISS"; 2])]
    {
        warm(&proxy, &["/first", "/second"]);
        purge(&proxy, arguments);
        assert_eq!(statuses(&proxy, ["/first", "/second"]), expected);
    }
}

#[test]
fn mistakes_are_named_and_purge_nothing() {
    let origin = tagging_origin();
    let proxy = setup(&origin).start();
    warm(&proxy, &["/a"]);
    for (arguments, message) in [
        (&["purge"][..], "--key"),
        (&["purge", "--prefix", ""], "--prefix is empty"),
        (&["purge", "--all", "--key", "/a"], "cannot be used with"),
        (&["purge", "--all", "--zone", "y"], "there is no zone \"y\""),
        (&["purge", "--all", "-c", "absent.conf"], "absent.conf"),
    ] {
        let error = proxy.run(arguments).failure();
        assert!(error.contains(message), "{error}");
    }
    assert_eq!(statuses(&proxy, ["/a"]), ["HIT"]);
}

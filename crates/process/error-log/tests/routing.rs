//! The subscriber is global, so one test walks through its life.

use std::fs;
use std::path::Path;
use std::pin::pin;
use std::task::{Context, Waker};

use error_log::{Destination, Level, Setup, Target};

fn install(sets: &[Vec<Target>]) {
    let files = error_log::files_of(sets)
        .into_iter()
        .map(|path| error_log::open_for_append(path).unwrap())
        .collect();
    error_log::install(Setup { role: "worker", sets, files, journal: false });
}

/// The lines of a log, without their time and process.
fn lines(path: &Path) -> Vec<String> {
    let short = |line: &str| {
        let words: Vec<_> = line.splitn(5, ' ').collect();
        assert!(words[3].starts_with(&format!("{}#", std::process::id())), "{line}");
        format!("{} {}", words[2], words[4])
    };
    fs::read_to_string(path).unwrap().lines().map(short).collect()
}

#[test]
fn events_reach_the_targets_that_want_them() {
    let directory = tempfile::tempdir().unwrap();
    let [quiet, chatty, site] = ["quiet", "chatty", "site"].map(|name| directory.path().join(name));
    let target = |path: &Path, level| Target { destination: Destination::File(path.into()), level };
    let info = || tracing::info!("detail");

    install(&[
        vec![target(&quiet, Level::Crit), target(&chatty, Level::Notice)],
        vec![target(&site, Level::Warn)],
    ]);
    info();
    error_log::notice!(zone = "static", "loaded");
    for attempt in 0..3 {
        error_log::throttled!(Crit, "failed\n{attempt}");
    }
    let request = pin!(async {
        error_log::select(1);
        tracing::warn!("in a location");
    });
    assert!(
        pin!(error_log::scoped(request)).poll(&mut Context::from_waker(Waker::noop())).is_ready()
    );
    tracing::error!("outside");

    install(&[vec![target(&quiet, Level::Info)]]);
    info();

    assert_eq!(lines(&quiet), ["[crit] failed\\x0A0", "[info] detail"]);
    assert_eq!(
        lines(&chatty),
        ["[notice] loaded, zone: static", "[crit] failed\\x0A0", "[error] outside"]
    );
    assert_eq!(lines(&site), ["[warn] in a location"]);
}

use std::fs;
use std::io::{BufRead, BufReader};

use nix::sys::stat::Mode;
use testbed::{Setup, Signal, wait_until};

use crate::support::*;

#[test]
fn rotated_logs_are_reopened_by_every_process() {
    let proxy =
        Setup::new().workers(2).http("access_log access.log;").server("root absent;").start();
    for (round, by_signal) in [false, true].into_iter().enumerate() {
        for log in ["access.log", "error.log"] {
            fs::rename(proxy.path(log), proxy.path(&format!("{log}.old"))).unwrap();
        }
        if by_signal {
            proxy.signal(Signal::SIGUSR1)
        } else {
            drop(proxy.run(&["reopen"]).success())
        }
        wait_until("requests in both new logs", || {
            proxy.get(&format!("/round-{round}"));
            ["access.log", "error.log"]
                .iter()
                .all(|log| proxy.read(log).contains(&format!("/round-{round}")))
        });
        let holds_old = |pid| {
            testbed::process::open_files(pid)
                .iter()
                .any(|file| file.to_string_lossy().contains(".log.old"))
        };
        wait_until("the old files to be closed", || !proxy.pids().into_iter().any(holds_old));
    }
}

#[test]
fn a_log_that_cannot_be_reopened_is_reported_and_the_open_one_stays_in_use() {
    let proxy = Setup::new()
        .file("logs.d/x", "")
        .http("access_log logs.d/access.log;")
        .location("return 200;")
        .start();
    fs::rename(proxy.path("logs.d"), proxy.path("moved")).unwrap();
    assert_one_line(&proxy.run(&["reopen"]).failure(), &["logs.d/access.log", "No such file"]);
    proxy.get("/later");
    wait_until("the request in the old log", || proxy.read("moved/access.log").contains("/later"));
}

#[test]
fn each_error_log_gets_its_own_levels_and_locations() {
    let proxy = Setup::new()
        .main("error_log error.log notice; error_log stderr error; error_log quiet.log crit;")
        .server("root absent; location /own { error_log own.log; }")
        .start();
    proxy.get("/own");
    proxy.get("/forged%0a2030/01/01%20[emerg]");
    wait_until("both errors", || {
        proxy.output().contains("/forged") && proxy.read("own.log").contains("/own")
    });
    let log = proxy.error_log();
    assert!(
        log.contains(&format!(" [notice] {0}#{0}: start worker process", proxy.pid()))
            && !log.contains("/own")
    );
    assert!(log.contains("/forged") && !log.contains("\n2030"));
    assert!(!proxy.output().contains("[notice]") && proxy.read("quiet.log").is_empty());
}

#[test]
fn an_error_log_that_nobody_reads_holds_up_no_request() {
    let proxy = Setup::new().server("root absent; error_log pipe;").prepare();
    nix::unistd::mkfifo(&proxy.path("pipe"), Mode::S_IRWXU).unwrap();
    let pipe = fs::File::options().read(true).write(true).open(proxy.path("pipe")).unwrap();
    proxy.start();
    let (mut client, padding) = (proxy.connect(), "x".repeat(3000));
    for number in 0..500 {
        assert_eq!(client.get(&format!("/{number}?{padding}")).status, 404);
    }

    let mut lines = BufReader::new(pipe).lines().map(Result::unwrap);
    assert!(lines.next().unwrap().contains("GET /0?"));
    let reader =
        std::thread::spawn(move || lines.take_while(|line| !line.contains("/last")).count());
    proxy.wait_for_log(" lines were dropped");
    client.get("/last");
    let dropped = 499 - reader.join().unwrap();
    assert!(proxy.error_log().contains(&format!("and {dropped} lines were dropped")));
}

#[test]
fn a_log_can_be_a_link_to_a_file_or_to_standard_output() {
    let proxy = Setup::new()
        .http("access_log one.log; access_log two.log;")
        .location("return 200;")
        .prepare();
    std::os::unix::fs::symlink("real.log", proxy.path("one.log")).unwrap();
    std::os::unix::fs::symlink("/dev/stdout", proxy.path("two.log")).unwrap();
    proxy.start();
    proxy.get("/page");
    wait_until("the request in both", || {
        proxy.read("real.log").contains("/page") && proxy.output().contains("/page")
    });
}

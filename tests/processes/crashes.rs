use std::process::Command;

use testbed::{Client, Outcome, Request, Setup, Signal, process, wait_for, wait_until};

use crate::support::*;

#[test]
fn a_child_that_keeps_dying_keeps_being_replaced() {
    let origin = echo_origin();
    let proxy = Setup::caching(&origin).start();
    for (role, signal) in
        [("worker", Signal::SIGKILL), ("manager", Signal::SIGKILL), ("worker", Signal::SIGTERM)]
            .repeat(4)
    {
        let old = running(&proxy, role);
        process::kill(old[0], signal);
        wait_for_new(&proxy, role, 1, &old);
    }
    assert_eq!(proxy.get("/").status, 200);
    assert_eq!(
        proxy
            .error_log()
            .lines()
            .filter(|line| line.contains("[alert]") && line.ends_with("exited on signal 9"))
            .count(),
        8
    );
}

#[test]
fn a_child_killed_by_a_real_time_signal_is_replaced() {
    let proxy = Setup::new().location("return 204;").start();
    let old = running(&proxy, "worker");
    Outcome::of(Command::new("sh").args(["-c", &format!("kill -40 {}", old[0])])).success();
    wait_for_new(&proxy, "worker", 1, &old);
    assert_eq!(proxy.get("/").status, 204);
    proxy.stop();
}

#[test]
fn a_killed_loader_is_started_again() {
    let origin = echo_origin();
    let proxy = Setup::caching(&origin).start();
    (0..5).for_each(|number| drop(proxy.get(&format!("/{number}"))));
    proxy.configure(|setup| setup.cache("loader_files=1 loader_sleep=1h"));
    proxy.restart();
    let old = wait_for_new(&proxy, "loader", 1, &[]);
    process::kill(old[0], Signal::SIGKILL);
    wait_for_new(&proxy, "loader", 1, &old);
    assert_eq!(proxy.zone("z")["loader"]["done"], false);

    proxy.configure(|setup| setup.cache(""));
    proxy.reload();
    wait_until("the loader to finish", || proxy.zone("z")["loader"]["done"] == true);
}

#[test]
fn a_dead_workers_fill_is_cleaned_up_and_taken_over() {
    let (origin, gate) = holding_origin();
    let proxy = Setup::caching(&origin).locking().start();
    let _client = begin_held(&proxy);
    let temporary = wait_for("a temporary file", || proxy.temporary_files().pop());
    process::kill(running(&proxy, "worker")[0], Signal::SIGKILL);
    wait_until("the temporary file to go", || !temporary.exists());
    gate.open();
    finish_held(proxy.begin(Request::get("/held")));
}

#[test]
fn orphans_let_go_of_the_port_finish_their_requests_and_leave_the_zone_to_the_next_master() {
    let (origin, gate) = holding_origin();
    let proxy = Setup::caching(&origin).workers(3).start();
    (0..5).for_each(|number| drop(proxy.get(&format!("/{number}"))));
    let client = begin_held(&proxy);
    proxy.signal(Signal::SIGKILL);
    wait_until("all but the busy worker to exit", || proxy.pids().len() == 1);
    wait_until("the port to close", || Client::try_connect(proxy.port()).is_err());
    let orphan = proxy.pids()[0];

    proxy.configure(|setup| setup.cache("loader_files=1 loader_sleep=1h"));
    proxy.start();
    let zone = proxy.zone("z");
    assert_eq!((&zone["entries"], &zone["cold"]), (&5.into(), &false.into()));
    gate.open();
    finish_held(client);
    wait_until("the orphan to exit", || !process::is_alive(orphan));
    assert_eq!(proxy.get("/held").cache_status(), "HIT");
}

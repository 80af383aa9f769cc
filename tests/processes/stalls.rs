//! The master goes on with its work while something outside it does not answer.

use std::fs::File;
use std::io::Write;
use std::net::UdpSocket;
use std::os::unix::net::{SocketAddr, UnixDatagram, UnixStream};
use std::process::Command;

use testbed::{Outcome, PATIENCE, Proxy, Setup, Signal, process, wait_until};

use crate::support::running;
use crate::systemd::Notifications;

fn watched(setup: Setup) -> Proxy {
    let proxy = setup.location("return 200 old;").env("WATCHDOG_USEC", 150_000).prepare();
    proxy.configure(|setup| setup.env("NOTIFY_SOCKET", proxy.path("notify").display()));
    proxy
}

fn systemd_of(proxy: &Proxy) -> Notifications {
    Notifications::at(&SocketAddr::from_pathname(proxy.path("notify")).unwrap())
}

/// Opening it waits until somebody opens the other end.
fn make_pipe(proxy: &Proxy, name: &str) {
    let _ = std::fs::remove_file(proxy.path(name));
    Outcome::of(Command::new("mkfifo").arg(proxy.path(name))).success();
}

/// It answers commands, and replaces a worker.
fn assert_at_work(proxy: &Proxy) {
    let worker = running(proxy, "worker")[0];
    process::kill(worker, Signal::SIGKILL);
    wait_until("another worker", || running(proxy, "worker").iter().any(|new| *new != worker));
    assert_eq!(proxy.get("/").text(), "old");
}

fn assert_fed(systemd: &Notifications) {
    systemd.forget();
    (0..3).for_each(|_| systemd.wait_for(&["WATCHDOG=1"]));
}

#[test]
fn a_reload_that_hangs_holds_up_nothing_and_gives_way_to_the_next() {
    let proxy = watched(Setup::new());
    let systemd = systemd_of(&proxy);
    proxy.start();
    make_pipe(&proxy, "pipe");
    proxy.edit_configuration("return 200 old;", "return 200 new; access_log pipe;");
    proxy.signal(Signal::SIGHUP);
    systemd.wait_for(&["RELOADING=1"]);
    assert_fed(&systemd);
    assert_at_work(&proxy);

    proxy.edit_configuration("access_log pipe;", "");
    proxy.reload();
    assert_eq!(proxy.get("/").text(), "new");

    proxy.edit_configuration("return 200 new;", "access_log pipe;");
    systemd.forget();
    proxy.signal(Signal::SIGHUP);
    systemd.wait_for(&["RELOADING=1"]);
    proxy.signal(Signal::SIGQUIT);
    assert!(proxy.wait_for_exit().success());
}

#[test]
fn a_slow_reload_is_applied_if_it_ends_before_the_next() {
    let proxy = Setup::new().location("return 200 old;").start();
    let mut included = "return 200 old;".to_owned();
    let [first, second] = ["first", "second"].map(|name| {
        make_pipe(&proxy, name);
        let include = format!("include {name};");
        proxy.edit_configuration(&std::mem::replace(&mut included, include.clone()), &include);
        proxy.signal(Signal::SIGHUP);
        // This returns once the master reads from it.
        File::options().write(true).open(proxy.path(name)).unwrap()
    });
    make_pipe(&proxy, "third");
    proxy.edit_configuration(&included, "include third;");

    { first }.write_all(b"return 200 first;").unwrap();
    wait_until("the first reload", || proxy.get("/").text() == "first");
    // The second signal is still owed a reading.
    std::fs::write(proxy.path("third"), "return 200 last;").unwrap();
    wait_until("the second reload", || proxy.get("/").text() == "last");
    drop(second);
}

#[test]
#[ignore = "needs root"]
fn a_dead_name_server_does_not_starve_the_watchdog() {
    let name_server = UdpSocket::bind("127.0.53.53:53").unwrap();
    name_server.set_read_timeout(Some(PATIENCE)).unwrap();
    let script = "mount --bind %DIR%/resolv.conf /etc/resolv.conf && exec \"$@\"";
    let setup = Setup::new().file("resolv.conf", "nameserver 127.0.53.53\noptions timeout:30\n");
    let proxy = watched(setup.wrapper(&["unshare", "--mount", "sh", "-c", script, "sh"]));
    let systemd = systemd_of(&proxy);
    proxy.start();
    let original = proxy.read("nginx.conf");
    proxy.edit_configuration("return 200 old;", "proxy_pass http://origin.test;");
    proxy.signal(Signal::SIGHUP);
    name_server.recv(&mut [0; 512]).unwrap();
    proxy.write("nginx.conf", original);
    assert_fed(&systemd);
    assert_at_work(&proxy);
}

#[test]
fn a_log_that_cannot_be_reopened_yet_holds_up_nothing() {
    let proxy = watched(Setup::new().location("access_log requests.log;"));
    let systemd = systemd_of(&proxy);
    proxy.start();
    make_pipe(&proxy, "requests.log");
    proxy.signal(Signal::SIGUSR1);
    assert_fed(&systemd);
    assert_at_work(&proxy);

    std::fs::remove_file(proxy.path("requests.log")).unwrap();
    proxy.run(&["reopen"]).success();
    wait_until("a line in the new file", || {
        proxy.get("/after").status == 200 && proxy.read("requests.log").contains("/after")
    });
}

#[test]
fn an_error_log_that_nobody_reads_holds_up_nothing() {
    let proxy = watched(Setup::new().main("error_log pipe notice;"));
    let systemd = systemd_of(&proxy);
    make_pipe(&proxy, "pipe");
    let mut pipe = File::options().read(true).write(true).open(proxy.path("pipe")).unwrap();
    proxy.start();
    rustix::io::ioctl_fionbio(&pipe, true).unwrap();
    while pipe.write(&[0]).is_ok() {}
    proxy.reload();
    assert_fed(&systemd);
    assert_at_work(&proxy);
    proxy.stop();
}

#[test]
fn what_a_busy_systemd_has_no_room_for_is_sent_later() {
    let proxy = watched(Setup::new());
    let socket = UnixDatagram::bind(proxy.path("notify")).unwrap();
    proxy.start();
    let send = || {
        let other = UnixDatagram::unbound()?;
        other.set_nonblocking(true)?;
        other.send_to(b"another service", proxy.path("notify"))
    };
    while send().is_ok() {}
    proxy.reload();
    assert_at_work(&proxy);

    let systemd = Notifications::from(socket);
    systemd.wait_for(&["RELOADING=1"]);
    systemd.expect(&["READY=1"]);
    assert_fed(&systemd);
}

#[test]
fn a_long_reply_waits_for_its_reader_and_the_master_does_not() {
    const PROBLEMS: usize = 10_000;
    let proxy = watched(Setup::new());
    let systemd = systemd_of(&proxy);
    proxy.start();
    let mut caller = UnixStream::connect(proxy.path("master.pid.sock")).unwrap();
    caller.write_all(b"\"await-reload\"\n").unwrap();
    let mut replies = std::io::BufRead::lines(std::io::BufReader::new(caller));
    assert_eq!(replies.next().unwrap().unwrap(), "\"waiting\"");
    proxy.edit_configuration("return 200 old;", &"mistake;\n".repeat(PROBLEMS));
    proxy.signal(Signal::SIGHUP);
    systemd.wait_for(&["reload failed"]);
    assert_at_work(&proxy);
    assert_eq!(replies.next().unwrap().unwrap().matches("unknown directive").count(), PROBLEMS);
}

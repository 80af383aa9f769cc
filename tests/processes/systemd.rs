//! The protocols, against a stand-in for systemd. `make systemd-trial` runs the real one.

use std::net::TcpListener;
use std::os::fd::OwnedFd;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::process::Command;
use std::sync::mpsc::{self, Receiver};

use testbed::{Outcome, PATIENCE, Setup, process};

/// The datagrams sent to a socket. They are read at once, since a full socket blocks its senders.
pub struct Notifications(Receiver<String>);

impl Notifications {
    pub fn at(address: &SocketAddr) -> Self {
        Self::from(UnixDatagram::bind_addr(address).unwrap())
    }

    pub fn from(socket: UnixDatagram) -> Self {
        let (sender, receiver) = mpsc::channel();
        std::thread::spawn(move || {
            let mut buffer = [0; 8192];
            while socket.recv(&mut buffer).is_ok_and(|length| {
                sender.send(String::from_utf8_lossy(&buffer[..length]).into()).is_ok()
            }) {}
        });
        Self(receiver)
    }

    fn next(&self) -> String {
        self.0.recv_timeout(PATIENCE).expect("a notification")
    }

    pub fn forget(&self) {
        self.0.try_iter().for_each(drop);
    }

    /// Skips messages until one has all of `parts`.
    pub fn wait_for(&self, parts: &[&str]) {
        std::iter::repeat_with(|| self.next())
            .find(|message| parts.iter().all(|part| message.contains(part)));
    }

    #[track_caller]
    pub fn expect(&self, parts: &[&str]) {
        let message = self.next();
        assert!(
            parts.iter().all(|part| message.contains(part)),
            "{message:?} should have {parts:?}"
        );
    }
}

#[test]
fn each_step_of_the_services_life_is_announced() {
    let proxy = Setup::new().location("return 200;").prepare();
    let path = proxy.path("notify");
    let systemd = Notifications::at(&SocketAddr::from_pathname(&path).unwrap());
    proxy.configure(|setup| setup.env("NOTIFY_SOCKET", path.display()));
    proxy.start();
    systemd.expect(&[
        "READY=1\n",
        "STATUS=Serving with 1 worker",
        &format!("MAINPID={}\n", proxy.pid()),
    ]);
    assert_eq!(crate::support::running(&proxy, "worker").len(), 1);

    proxy.reload();
    systemd.expect(&["RELOADING=1\n", "MONOTONIC_USEC="]);
    systemd.expect(&["READY=1\n"]);

    proxy.edit_configuration("events", "evnts; events");
    proxy.run(&["reload"]).failure();
    systemd.expect(&["RELOADING=1\n"]);
    systemd.expect(&["READY=1\n", "reload failed", "evnts"]);

    proxy.configure(|setup| setup);
    proxy.run(&["upgrade"]).success();
    let new = format!("MAINPID={}\n", proxy.pid());
    assert_eq!(systemd.next(), new);
    systemd.expect(&["READY=1\n", &new]);

    proxy.stop();
    systemd.expect(&["STOPPING=1\n"]);
}

#[test]
fn the_watchdog_is_fed_also_after_an_upgrade() {
    let name = format!("cache-master-test-{}", std::process::id());
    let systemd = Notifications::at(&SocketAddr::from_abstract_name(&name).unwrap());
    let proxy = Setup::new()
        .env("NOTIFY_SOCKET", format!("@{name}"))
        .env("WATCHDOG_USEC", 300_000)
        .wrapper(&["sh", "-c", "WATCHDOG_PID=$$ exec \"$@\"", "sh"])
        .start();
    (0..2).for_each(|_| systemd.wait_for(&["WATCHDOG=1"]));
    proxy.run(&["upgrade"]).success();
    systemd.wait_for(&[&format!("MAINPID={}\n", proxy.pid())]);
    (0..2).for_each(|_| systemd.wait_for(&["WATCHDOG=1"]));
}

#[test]
fn an_activated_socket_is_served_through_reloads_and_upgrades() {
    let proxy = Setup::new().location("return 200;").prepare();
    let socket = TcpListener::bind(("127.0.0.1", proxy.port())).unwrap();
    let mut early = proxy.begin(testbed::Request::get("/"));

    let (group, master) = (process::Group::default(), proxy.command());
    let mut command = Command::new("sh");
    command
        .args(["-c", "LISTEN_PID=$$ LISTEN_FDS=1 exec \"$@\" 3<&0 < /dev/null", "sh"])
        .env_remove("NOTIFY_SOCKET");
    let mut first = group.spawn(
        command.arg(master.get_program()).args(master.get_args()).stdin(OwnedFd::from(socket)),
    );
    assert_eq!(early.response().status, 200);
    proxy.pid();
    for subcommand in ["reload", "upgrade", "reload"] {
        proxy.run(&[subcommand]).success();
        assert_eq!(proxy.get("/").status, 200);
    }
    assert!(first.wait().unwrap().success());
}

#[test]
#[ignore = "needs root"]
fn the_journal_gets_priorities_and_fields() {
    // In a mount namespace of its own, the journal's socket is the test's.
    let script = "mount -t tmpfs none /run && mkdir -p /run/systemd && ln -s %DIR% /run/systemd/journal \
        && JOURNAL_STREAM=$(stat -c %d:%i %DIR%/output.log) exec \"$@\"";
    let setup =
        Setup::new().main("user root; error_log stderr notice;").cache("").server("root absent;");
    let proxy = setup.wrapper(&["unshare", "--mount", "sh", "-c", script, "sh"]).prepare();
    let journal = Notifications::at(&SocketAddr::from_pathname(proxy.path("socket")).unwrap());
    proxy.start();
    let field = |name: &str, value: &str| {
        format!("{name}\n{}{value}\n", String::from_utf8_lossy(&(value.len() as u64).to_le_bytes()))
    };
    journal.wait_for(&[
        &field("PRIORITY", "5"),
        &field("ROLE", "master"),
        &field("ZONE", "z"),
        "starting cold",
    ]);
    let worker = crate::support::running(&proxy, "worker")[0];
    proxy.get("/page");
    journal.wait_for(&[
        &field("PRIORITY", "3"),
        &field("ROLE", "worker"),
        &field("PID", &worker.to_string()),
        "absent/page",
    ]);
    assert_eq!(proxy.output(), "");
}

#[test]
#[ignore = "needs systemd-analyze"]
fn the_service_is_confined() {
    let unit = concat!(env!("CARGO_MANIFEST_DIR"), "/systemd/cache-master.service");
    Outcome::of(Command::new("systemd-analyze").args([
        "security",
        "--offline=true",
        "--threshold=25",
        unit,
    ]))
    .success();
}

//! Both logs, sent to a socket of the test's own.

use std::fs::{self, Permissions};
use std::net::UdpSocket;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixDatagram;

use testbed::{PATIENCE, Proxy, Setup, wait_until};

/// A message's priority, and what follows its time.
fn parts(receive: impl FnOnce(&mut [u8]) -> std::io::Result<usize>) -> (String, String) {
    let mut buffer = [0; 2048];
    let length = receive(&mut buffer).unwrap();
    let (priority, rest) = str::from_utf8(&buffer[1..length]).unwrap().split_once('>').unwrap();
    (priority.into(), rest["Nov  6 08:49:37 ".len()..].into())
}

#[test]
fn each_line_is_a_datagram_with_its_priority_and_tag() {
    let server = UdpSocket::bind("127.0.0.1:0").unwrap();
    server.set_read_timeout(Some(PATIENCE)).unwrap();
    let proxy = Setup::new()
        .set("SYSLOG", format!("syslog:server={}", server.local_addr().unwrap()))
        .http("log_format short escape=none '$uri $status';")
        .location("access_log %SYSLOG%,facility=user,severity=notice,tag=front,nohostname short; return 204;")
        .server("location /absent { error_log %SYSLOG%; }")
        .start();
    proxy.get("/two%0Alines");
    assert_eq!(parts(|it| server.recv(it)), ("13".into(), "front: /two\nlines 204".into()));
    proxy.get("/absent");
    let (priority, text) = parts(|it| server.recv(it));
    let host = fs::read_to_string("/proc/sys/kernel/hostname").unwrap().trim().to_lowercase();
    assert_eq!(priority, "187");
    assert!(text.starts_with(&format!("{host} nginx: ")) && text.contains(" [error] "), "{text}");
}

fn listen(proxy: &Proxy) -> UnixDatagram {
    let path = proxy.path("log.sock");
    let _ = fs::remove_file(&path);
    let server = UnixDatagram::bind(&path).unwrap();
    fs::set_permissions(path, Permissions::from_mode(0o666)).unwrap();
    server.set_nonblocking(true).unwrap();
    server
}

#[test]
fn a_server_that_is_absent_or_stalled_holds_up_no_request_and_is_found_again() {
    let proxy = Setup::new()
        .http("log_format short $uri;")
        .location("access_log syslog:server=unix:%DIR%/log.sock,nohostname short; return 204;")
        .start();
    assert_eq!(proxy.get("/lost").status, 204);
    proxy.wait_for_log("cannot write to \"syslog:server=unix:");
    let (_stalled, mut client) = (listen(&proxy), proxy.connect());
    (0..900).for_each(|_| assert_eq!(client.get("/unread").status, 204));
    let server = listen(&proxy);
    wait_until("a new line", || {
        proxy.get("/found");
        let mut buffer = [0; 99];
        let mut is_new =
            || server.recv(&mut buffer).ok().map(|end| buffer[..end].ends_with(b": /found"));
        std::iter::from_fn(&mut is_new).any(|it| it)
    });
}

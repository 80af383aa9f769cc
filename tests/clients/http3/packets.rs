//! Ports and single datagrams. These need no certificate and no client.

use std::net::UdpSocket;
use std::os::fd::OwnedFd;
use std::process::Command;

use testbed::{PATIENCE, Proxy, Setup, Signal, process, wait_until};

use super::assert_no_alerts;

fn setup() -> Setup {
    Setup::new().server("listen %LISTEN% quic; ssl_reject_handshake on;")
}

fn connect(proxy: &Proxy) -> UdpSocket {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.connect(("127.0.0.1", proxy.port())).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket
}

fn ask(proxy: &Proxy, datagram: &[u8]) -> Vec<u8> {
    let (socket, mut answer) = (connect(proxy), [0; 2000]);
    socket.send(datagram).unwrap();
    let length = socket.recv(&mut answer).unwrap();
    answer[..length].to_vec()
}

/// The token in the stateless reset for a packet of no connection, which names this socket.
fn reset_token(proxy: &Proxy, socket: u8) -> Vec<u8> {
    let answer = ask(proxy, &[&[0x40, 0, socket][..], &[7; 97]].concat());
    assert!(answer.len() < 100 && answer[0] & 0xc0 == 0x40, "{answer:?}");
    answer[answer.len() - 16..].to_vec()
}

#[test]
fn resets_are_the_same_after_a_reload_and_with_a_host_key_after_a_restart() {
    let proxy = setup().workers(2).start();
    let token = reset_token(&proxy, 1);
    proxy.reload();
    proxy.run(&["upgrade"]).success();
    assert_eq!(reset_token(&proxy, 1), token);
    assert_ne!(reset_token(&setup().start(), 1), token);

    let keyed = setup().http("quic_host_key host.key;").file("host.key", [0xff, 0, 1]).start();
    let token = reset_token(&keyed, 0);
    keyed.restart();
    assert_eq!(reset_token(&keyed, 0), token);
}

#[test]
fn the_kernel_steers_by_the_connection_id_whatever_the_clients_port() {
    let proxy = setup().workers(2).start();
    let workers = proxy.pids_of("cache-worker");
    process::kill(workers[0], Signal::SIGSTOP);
    wait_until("the worker to stop", || process::is_stopped(workers[0]));
    let clients = [0, 1].map(|socket| {
        let send =
            |client: &UdpSocket| client.send(&[&[0x40, 0, socket][..], &[7; 97]].concat()).is_ok();
        let clients: Vec<_> = (0..16).map(|_| connect(&proxy)).filter(send).collect();
        clients.iter().for_each(|client| client.set_nonblocking(true).unwrap());
        clients
    });
    let answered = || {
        let count = |clients: &Vec<UdpSocket>| {
            clients.iter().filter(|it| it.peek(&mut [0]).is_ok()).count()
        };
        clients.each_ref().map(count)
    };
    wait_until("the other worker to answer its own", || matches!(answered(), [16, 0] | [0, 16]));
    process::kill(workers[0], Signal::SIGCONT);
    wait_until("both to have answered", || answered() == [16, 16]);
}

#[test]
fn malformed_datagrams_are_dropped_and_an_unknown_version_is_told_of_the_first() {
    let proxy = setup().start();
    let (socket, mut random) = (connect(&proxy), fastrand::Rng::with_seed(1));
    for _ in 0..500 {
        let mut datagram = vec![0; random.usize(0..1400)];
        random.fill(&mut datagram);
        // An Initial packet of version 1, as far as its length.
        let header = [0xc0 | random.u8(..64), 0, 0, 0, 1, 8, 1, 2, 3, 4, 5, 6, 7, 8, 0, 0, 0x44];
        let length = random.usize(..=2 * header.len()).min(header.len()).min(datagram.len());
        datagram[..length].copy_from_slice(&header[..length]);
        socket.send(&datagram).unwrap();
        // An answer shows that the worker has kept up.
        reset_token(&proxy, 0);
    }
    let answer = ask(&proxy, &[&[0xc0, 9, 9, 9, 9, 1, 5, 1, 6][..], &[0; 1200]].concat());
    assert!(answer[1..].starts_with(&[0, 0, 0, 0, 1, 6, 1, 5]) && answer.ends_with(&[0, 0, 0, 1]));
    assert_no_alerts(&proxy);
}

#[test]
fn a_datagram_socket_of_systemds_is_shared_by_the_workers() {
    let proxy = setup().workers(2).prepare();
    let socket = OwnedFd::from(UdpSocket::bind(("127.0.0.1", proxy.port())).unwrap());
    let (group, master) = (process::Group::default(), proxy.command());
    let mut shell = Command::new("sh");
    shell.args(["-c", "LISTEN_PID=$$ LISTEN_FDS=1 exec \"$@\" 3<&0 < /dev/null", "sh"]);
    shell.arg(master.get_program()).args(master.get_args()).env_remove("NOTIFY_SOCKET");
    let mut first = group.spawn(shell.stdin(socket));
    let token = reset_token(&proxy, 1);
    proxy.pid();
    for subcommand in ["reload", "upgrade"] {
        proxy.run(&[subcommand]).success();
        assert_eq!(reset_token(&proxy, 1), token);
    }
    assert!(first.wait().unwrap().success());
}

#[test]
fn a_second_server_cannot_take_the_port() {
    let proxy = setup().workers(2).start();
    let server = proxy.expand("listen %LISTEN% quic; ssl_reject_handshake on;");
    let second = Setup::new().server(server).workers(2).prepare();
    assert!(second.run(&[]).failure().contains("Address already in use"));
}

#[test]
fn what_cannot_work_is_refused_with_its_cause() {
    for (server, complaint) in [
        ("listen %LISTEN% quic;", r#"no "ssl_certificate" is defined for the "listen ... quic""#),
        ("listen %LISTEN% quic backlog=5;", r#""backlog" parameter is incompatible with "quic""#),
        ("listen unix:/a quic;", "cannot be used on a unix socket"),
        ("quic_host_key /dev/null;", "(it is empty)"),
        ("http3_max_concurrent_streams 0;", "http3_max_concurrent_streams"),
        ("quic_active_connection_id_limit 1;", "quic_active_connection_id_limit"),
    ] {
        let said = Setup::new().server(server).prepare().run(&["-t"]).failure();
        assert!(said.contains(complaint), "{said}");
    }
}

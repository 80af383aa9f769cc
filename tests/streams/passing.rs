//! Bytes through a `stream` server, and the ways that a session ends.

use std::io::{Read, Write};
use std::net::TcpStream;

use seccompiler::{BpfProgram, SeccompAction, SeccompFilter};
use testbed::{Proxy, Signal, assert_seeded, in_parallel, process, seeded};

use crate::{ask, assert_echoes, connect, echo, exchange, logged, rest, server, stream};

const LARGE: usize = 8 << 20;

/// Not yet started.
fn echoing(log: &str, settings: &str) -> Proxy {
    let content = format!("server {{ listen %LISTEN%; proxy_pass {}; {settings} }}", server(echo));
    stream(log, &content).prepare()
}

fn passes_large_transfers(proxy: &Proxy) {
    in_parallel(4, |seed| {
        let seed = seed as u64;
        assert_seeded(&exchange(proxy.port(), &seeded(seed, LARGE)), seed, LARGE);
    });
    assert_eq!(logged(proxy, 4), vec![format!("200 {LARGE} {LARGE} {LARGE} {LARGE}"); 4]);
}

const COUNTS: &str =
    "$status $bytes_received $upstream_bytes_sent $upstream_bytes_received $bytes_sent";

#[test]
fn large_transfers_go_through_pipes_unchanged_and_are_counted() {
    let proxy = echoing(COUNTS, "proxy_half_close on;");
    proxy.start();
    let pipes = || {
        let files = process::open_files(proxy.pids_of("cache-worker")[0]);
        files.iter().filter(|file| file.to_string_lossy().starts_with("pipe:")).count()
    };
    let before = pipes();
    passes_large_transfers(&proxy);
    assert!(pipes() > before);
}

#[test]
fn without_splice_they_are_copied() {
    let proxy = echoing(COUNTS, "proxy_half_close on;");
    let filter = SeccompFilter::new(
        [(libc::SYS_splice, Vec::new())].into(),
        SeccompAction::Allow,
        SeccompAction::Errno(libc::EPERM as u32),
        std::env::consts::ARCH.try_into().unwrap(),
    );
    let program: BpfProgram = filter.unwrap().try_into().unwrap();
    proxy.start_after(|| seccompiler::apply_filter(&program).unwrap());
    passes_large_transfers(&proxy);
    proxy.wait_for_log("streams are copied");
}

#[test]
fn what_a_client_left_unread_reaches_no_other() {
    fn flood(mut client: TcpStream) {
        let mut seed = [0];
        client.read_exact(&mut seed).unwrap();
        let _ = client.write_all(&seeded(seed[0].into(), LARGE));
    }
    let content = format!("server {{ listen %LISTEN%; proxy_pass {}; }}", server(flood));
    let proxy = stream("$status", &content).start();
    for round in 1..=3 {
        let mut leaving = connect(proxy.port());
        leaving.write_all(&[0]).unwrap();
        leaving.read_exact(&mut vec![0; 1 << 20]).unwrap();
        drop(leaving);
        logged(&proxy, 2 * usize::from(round) - 1);

        let mut staying = connect(proxy.port());
        staying.write_all(&[round]).unwrap();
        assert_seeded(&rest(&staying), round.into(), LARGE);
    }
}

#[test]
fn a_server_that_refuses_is_passed_over_until_none_is_left() {
    let content = "upstream some { server 127.0.0.1:%PORT3%; server %ECHO% backup; }
        server { listen %LISTEN%; proxy_pass some; proxy_half_close on; }
        server { listen 127.0.0.1:%PORT2%; proxy_pass 127.0.0.1:%PORT3%; }";
    let proxy = stream("$status $upstream_addr", content).set("ECHO", server(echo)).start();
    assert_eq!(exchange(proxy.port(), b"hello"), b"hello");
    assert_eq!(logged(&proxy, 1)[0], proxy.expand("200 127.0.0.1:%PORT3%, %ECHO%"));
    assert_eq!(ask(proxy.other_port(2), ""), "");
    assert_eq!(logged(&proxy, 2)[1], proxy.expand("502 127.0.0.1:%PORT3%"));
}

#[test]
fn a_denied_client_never_reaches_the_server() {
    let proxy = echoing("$status $upstream_addr", "allow 192.0.2.0/24; deny all;");
    proxy.start();
    assert_eq!(ask(proxy.port(), ""), "");
    assert_eq!(logged(&proxy, 1), ["403 -"]);
}

#[test]
fn silence_ends_a_session() {
    let proxy = echoing("$status", "proxy_timeout 200ms;");
    proxy.start();
    assert_eq!(ask(proxy.port(), ""), "");
    proxy.wait_for_log("connection timed out");
}

#[test]
fn a_session_outlives_a_reload_and_is_logged_when_a_stop_cuts_it() {
    let proxy = echoing("$bytes_sent", "");
    proxy.start();
    let socket = connect(proxy.port());
    assert_echoes(&socket, b"one");
    proxy.reload();
    assert_echoes(&socket, b"two");
    proxy.signal(Signal::SIGTERM);
    assert_eq!(rest(&socket), b"");
    proxy.wait_for_exit();
    assert_eq!(logged(&proxy, 1), ["6"]);
}

#[test]
fn its_names_are_apart_from_those_of_http() {
    let content = "map $remote_addr $who { default stream; }
        upstream same { server 127.0.0.1:%PORT3%; }
        server { listen 127.0.0.1:%PORT2%; proxy_pass same; }
        server { listen 127.0.0.1:%PORT3%; return $who; }";
    let proxy = stream("$status", content)
        .http("map $remote_addr $who { default http; } log_format f $uri;")
        .http("upstream same { server 127.0.0.1:%PORT4%; }")
        .http("server { listen 127.0.0.1:%PORT4%; return 200 $who; }")
        .location("proxy_pass http://same;")
        .start();
    assert_eq!(proxy.get("/").text(), "http");
    assert_eq!(ask(proxy.other_port(2), ""), "stream");
}

#[test]
fn what_it_cannot_do_is_refused() {
    for (content, cause) in [
        ("listen %LISTEN% udp; return a;", "only TCP"),
        ("listen %LISTEN% ssl; return a;", "ssl_preread"),
        ("listen %LISTEN%; proxy_pass 127.0.0.1:%PORT2%; proxy_ssl on;", "TLS in a stream"),
        ("listen %LISTEN%; proxy_pass 127.0.0.1;", "no port"),
        ("listen %LISTEN%; return $uri;", "unknown \"uri\" variable"),
        ("listen %LISTEN%; return a; limit_rate 1k;", "but not in \"stream\""),
        ("listen %LISTEN%;", "no handler"),
        ("return a;", "no \"listen\""),
    ] {
        let proxy = stream("$status", &format!("server {{ {content} }}")).prepare();
        let errors = proxy.run(&["-t"]).failure();
        assert!(errors.contains(cause), "{errors}");
    }
    let both = stream("$status", "server { listen %LISTEN%; return a; }").location("return 204;");
    assert!(both.prepare().run(&["-t"]).failure().contains("both \"http\" and \"stream\""));
}

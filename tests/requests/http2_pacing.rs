//! HTTP/2 clients that are slow: windows, `send_timeout`, and closing under them.

use std::io::Write;
use std::thread::sleep;
use std::time::Duration;

use testbed::{Origin, Reply, Setup, assert_seeded, seeded, wait_until};

use crate::http2_frames::*;

fn serving(length: usize, directives: &str) -> Setup {
    Setup::new().file("f", seeded(1, length)).server(format!("http2 on; root %DIR%; {directives}"))
}

/// Reads at about `rate` bytes a second, until all of `streams` have ended.
fn read_slowly(peer: &mut Peer, streams: &[u32], rate: u64) {
    while !streams.iter().all(|&stream| peer.has_ended(stream)) {
        let length = peer.step().expect("an open connection");
        sleep(Duration::from_micros(length as u64 * 1_000_000 / rate));
    }
}

#[test]
fn no_graceful_close_cuts_a_download() {
    const LENGTH: usize = 6 << 20;
    let brief = "lingering_time 500ms;";
    for cause in ["", "keepalive_requests 1;", "keepalive_timeout 1ms;"] {
        let proxy = serving(LENGTH, &format!("{brief} {cause}")).start();
        let mut peer = Peer::connect(&proxy);
        peer.widen();
        let stream = peer.begin("/f");
        while !peer.responses.contains_key(&stream) {
            peer.step();
        }
        if cause.is_empty() {
            proxy.reload();
        }
        read_slowly(&mut peer, &[stream], 2 << 20);
        assert_seeded(&peer.finish(stream).body, 1, LENGTH);
        while peer.step().is_some() {}
        assert_eq!(peer.goaway, Some(0), "{cause}");
    }
}

#[test]
fn streams_may_wait_for_their_turn_while_the_client_reads() {
    let proxy = serving(16_000, "send_timeout 2s;").start();
    let mut peer = Peer::connect(&proxy);
    let streams: Vec<_> = (0..100).map(|_| peer.begin("/f")).collect();
    read_slowly(&mut peer, &streams, 400_000);
    streams.iter().for_each(|&stream| assert_seeded(&peer.finish(stream).body, 1, 16_000));
}

#[test]
fn a_slow_reader_behind_a_full_socket_does_not_time_out() {
    let proxy = serving(12 << 20, "send_timeout 2s;").start();
    let mut peer = Peer::connect(&proxy);
    peer.widen();
    let stream = peer.begin("/f");
    for _ in 0..100 {
        peer.step();
        sleep(Duration::from_millis(40));
    }
    assert_seeded(&peer.finish(stream).body, 1, 12 << 20);
}

#[test]
fn a_client_that_only_pings_times_out_and_is_logged_with_what_it_got() {
    let setup = serving(100_000, "send_timeout 300ms; access_log a.log sent;");
    let proxy = setup.http("log_format sent $body_bytes_sent:$request_completion;").start();
    let mut peer = Peer::connect(&proxy);
    peer.returns_window = false;
    let stream = peer.begin("/f");
    wait_until("the reset", || {
        peer.send(PING, 0, 0, &[0; 8]);
        peer.step();
        peer.has_ended(stream)
    });
    assert!(!peer.finish(stream).is_whole);
    wait_until("the line", || proxy.read("a.log") == "65535:\n");
}

#[test]
fn a_client_that_reads_nothing_does_not_hold_up_a_stop() {
    let proxy = serving(20 << 20, "send_timeout 300ms;").start();
    let mut peer = Peer::connect(&proxy);
    peer.widen();
    peer.begin("/f");
    proxy.wait_for_log("the response was cut");
    proxy.stop();
}

#[test]
fn a_body_gets_its_window_however_little_may_be_read_ahead() {
    let origin = Origin::start(|request| Reply::ok(request.body.clone()));
    let proxy = Setup::proxying(&origin).server("http2 on; http2_body_preread_size 0;").start();
    let mut peer = Peer::connect(&proxy);
    while peer.initial_window.is_none() {
        peer.step();
    }
    assert_eq!(peer.initial_window, Some(0));
    let stream = peer.open(&block(&request("POST", b"/", &[])), 0);
    for (index, piece) in seeded(2, 200_000).chunks(1000).enumerate() {
        while peer.granted.get(&stream).is_none_or(|&window| window < (index + 1) * 1000) {
            peer.step().expect("an open connection");
        }
        peer.send(DATA, 0, stream, piece);
    }
    peer.send(DATA, END_STREAM, stream, b"");
    assert_seeded(&peer.finish(stream).body, 2, 200_000);
}

#[test]
fn a_burst_of_requests_and_then_a_goaway_are_all_answered() {
    let proxy = serving(3000, "").start();
    let mut peer = Peer::connect(&proxy);
    let head = block(&request("GET", b"/f", &[]));
    let (streams, mut frames): (Vec<_>, Vec<_>) =
        (0..120).map(|_| peer.opening(&head, END_STREAM)).unzip();
    frames.push(frame(GOAWAY, 0, 0, &[0; 8]));
    peer.socket.write_all(&frames.concat()).unwrap();
    streams.iter().for_each(|&stream| assert_seeded(&peer.finish(stream).body, 1, 3000));
}

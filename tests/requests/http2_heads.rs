//! HTTP/2 heads: what is taken, what fails its own stream, and what ends the connection.

use std::io::Write;

use testbed::{Origin, Proxy, Reply, Setup};

use crate::http2_frames::*;

fn echoing(text: &str) -> Proxy {
    Setup::new().server("http2 on;").location(format!("return 200 \"{text}\";")).start()
}

#[test]
fn both_protocols_take_every_visible_byte_in_a_target() {
    let proxy = echoing("$request_uri");
    let mut peer = Peer::connect(&proxy);
    for byte in (b'!'..=0xff).filter(|byte| !b"%\x7f".contains(byte)) {
        let target = [b'/', b'a', byte, b'b', b'?', b'q', byte];
        assert_eq!(peer.get(target).body, target, "HTTP/2, {byte:#x}");
        let line = [b"GET ", &target[..], b" HTTP/1.0\r\n\r\n"].concat();
        assert_eq!(proxy.connect().write(line).response().body, target, "HTTP/1, {byte:#x}");
    }
}

#[test]
fn an_odd_target_is_one_cache_entry_for_both_protocols() {
    let origin = Origin::start(|request| Reply::ok(request.target.clone()).max_age(60));
    let proxy = Setup::caching(&origin).server("http2 on;").start();
    let target = "/`a`?q={\"k\":1}&r=<b>";
    assert_eq!(Peer::connect(&proxy).get(target).body, target.as_bytes());
    assert_eq!(proxy.get(target).cache_status(), "HIT");
}

#[test]
fn a_malformed_head_gets_400_and_spares_the_connection() {
    let proxy = echoing("ok");
    let mut peer = Peer::connect(&proxy);
    let large = vec![b'c'; 40_000];
    let fields: [Field<'_>; 14] = [
        ("Upper", b"1"),
        ("a b", b"1"),
        ("a:b", b"1"),
        ("", b"1"),
        ("a", b"1\r\nb: 2"),
        ("a", b"\0"),
        ("connection", b"close"),
        ("transfer-encoding", b"chunked"),
        ("te", b"gzip"),
        ("host", b"elsewhere"),
        ("content-length", b"5"),
        ("cookie", &large),
        (":path", b"/again"),
        (":status", b"200"),
    ];
    let targets: [&[u8]; 5] = [b"", b"a", b"/a b", b"/a\r\nb: 2", b"http://elsewhere/"];
    let mut heads: Vec<_> = fields.iter().map(|field| request("GET", b"/", &[*field])).collect();
    heads.extend(targets.map(|target| request("GET", target, &[])));
    heads.push(request("G T", b"/", &[]));
    heads.push([&[("early", &b"1"[..])], &request("GET", b"/", &[])[..]].concat());
    for missing in 0..4 {
        heads.push(request("GET", b"/", &[]));
        heads.last_mut().unwrap().remove(missing);
    }
    for (number, head) in heads.iter().enumerate() {
        let stream = peer.open(&block(head), END_STREAM);
        assert_eq!(peer.finish(stream).status, 400, "head {number}");
    }
    let allowed: [Field<'_>; 3] = [("te", b"trailers"), ("host", b"LOCALHOST"), ("a", b"\xe9\x01")];
    let stream = peer.open(&block(&request("GET", b"/", &allowed)), END_STREAM);
    assert_eq!(peer.finish(stream).status, 200);
}

#[test]
fn a_head_may_be_padded_continued_and_sent_a_byte_at_a_time() {
    let proxy = echoing("$uri $http_a");
    let mut peer = Peer::connect(&proxy);
    let block = block(&request("GET", b"/path", &[("a", b"value")]));
    let (first, second) = block.split_at(20);
    let (padded, priority) = (0x8, 0x20);
    let payload = [&[3, 0, 0, 0, 0, 16], first, &[0; 3]].concat();
    let frames = [
        frame(HEADERS, END_STREAM | padded | priority, 1, &payload),
        frame(CONTINUATION, 0, 1, b""),
        frame(CONTINUATION, END_HEADERS, 1, second),
    ];
    frames.concat().iter().for_each(|&byte| peer.socket.write_all(&[byte]).unwrap());
    assert_eq!(peer.finish(1).body, b"/path value");
}

#[test]
fn refused_streams_and_trailers_keep_the_table_and_the_heads_in_step() {
    let origin = Origin::start(|request| Reply::ok(request.header("a").unwrap_or("-")));
    let proxy =
        Setup::proxying(&origin).server("http2 on; http2_max_concurrent_streams 1;").start();
    let mut peer = Peer::connect(&proxy);
    let (post, get) = (block(&request("POST", b"/", &[])), block(&request("GET", b"/", &[])));
    let upload = peer.open(&post, 0);
    let remembering = [&get[..], b"\x40\x01a\x07refused"].concat();
    let (refused, frames): (Vec<_>, Vec<_>) =
        (0..40).map(|_| peer.opening(&remembering, END_STREAM)).unzip();
    peer.socket.write_all(&frames.concat()).unwrap();
    refused.iter().for_each(|&stream| assert_eq!(peer.finish(stream).reset, Some(7)));
    peer.send(HEADERS, END_STREAM | END_HEADERS, upload, b"\x40\x01a\x07trailer");
    assert_eq!(peer.finish(upload).body, b"-");
    for (index, value) in [(0xbe, "trailer"), (0xbf, "refused")] {
        let stream = peer.open(&[&get[..], &[index]].concat(), END_STREAM);
        assert_eq!(peer.finish(stream).body, value.as_bytes());
    }
}

#[test]
fn a_body_must_match_its_length() {
    let origin = Origin::start(|request| Reply::ok(request.body.clone()));
    let proxy = Setup::proxying(&origin).server("http2 on;").start();
    let mut peer = Peer::connect(&proxy);
    for (length, status) in [(b"0", 400), (b"3", 400), (b"5", 400), (b"4", 200)] {
        let stream = peer.open(&block(&request("POST", b"/", &[("content-length", length)])), 0);
        peer.send(DATA, END_STREAM, stream, b"body");
        assert_eq!(peer.finish(stream).status, status, "{length:?}");
    }
    assert_eq!(origin.count(), 1);
}

#[test]
fn a_broken_frame_ends_the_connection_with_its_code() {
    let proxy = echoing("ok");
    let unfinished = frame(HEADERS, 0, 1, b"\x82");
    let (protocol, size, compression, calm) = (1, 6, 9, 11);
    for (frames, code) in [
        (frame(CONTINUATION, END_HEADERS, 1, b"\x82"), protocol),
        ([unfinished.clone(), frame(PING, 0, 0, &[0; 8])].concat(), protocol),
        (frame(HEADERS, END_HEADERS | 0x8, 1, b"\x05\x82"), protocol),
        (frame(HEADERS, END_HEADERS, 2, b"\x82\x86\x84"), protocol),
        (frame(5, END_HEADERS, 1, b"\0\0\0\x02\x82"), protocol),
        (frame(PING, 0, 0, b"short"), size),
        (frame(HEADERS, END_HEADERS, 1, &[0x82; 16_385]), size),
        (frame(HEADERS, END_HEADERS, 1, b"\xbe"), compression),
        ([unfinished, frame(CONTINUATION, 0, 1, b"").repeat(20_000)].concat(), calm),
    ] {
        let mut peer = Peer::connect(&proxy);
        peer.socket.write_all(&frames).unwrap();
        while peer.step().is_some() {}
        assert_eq!(peer.goaway, Some(code), "{:?}", &frames[..9]);
    }
}

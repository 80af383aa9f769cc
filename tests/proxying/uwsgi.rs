//! uwsgi against a scripted application, for what the real server cannot be made to do.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::sync::mpsc::{Receiver, channel};

use testbed::{Failure, PATIENCE, Proxy, Request, Setup};

/// An application that gives each connection the next of `outputs`, and reports its packet.
fn start(outputs: &'static [&str], location: &str) -> (Proxy, Receiver<Vec<u8>>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let pass = format!("uwsgi_pass uwsgi://{};", listener.local_addr().unwrap());
    let (report, packets) = channel();
    std::thread::spawn(move || {
        for output in outputs {
            let (mut stream, mut packet) = (listener.accept().unwrap().0, vec![0; 4]);
            stream.read_exact(&mut packet).unwrap();
            packet.resize(4 + usize::from(u16::from_le_bytes([packet[1], packet[2]])), 0);
            stream.read_exact(&mut packet[4..]).unwrap();
            stream.write_all(output.as_bytes()).unwrap();
            let _ = report.send(packet);
        }
    });
    let setup = Setup::new().http("uwsgi_cache_path cache keys_zone=z:1m;");
    (setup.location(pass).location(location).start(), packets)
}

const CACHED: &str = "uwsgi_cache z; uwsgi_cache_key $uri; uwsgi_cache_valid any 1h;
    add_header X-Cache-Status $upstream_cache_status always;";

#[test]
fn the_packet_has_the_modifiers_the_parameters_and_the_string() {
    let (proxy, packets) = start(
        &["HTTP/1.1 204 No Content\r\n\r\n"],
        "uwsgi_modifier1 5; uwsgi_modifier2 7; uwsgi_string end; uwsgi_pass_request_headers off;
         uwsgi_param A $uri; uwsgi_param B $args if_not_empty; uwsgi_param HTTP_HOST '';",
    );
    assert_eq!(proxy.get("/x").status, 204);
    assert_eq!(
        packets.recv_timeout(PATIENCE).unwrap(),
        b"\x05\x17\0\x07\x01\0A\x02\0/x\x09\0HTTP_HOST\0\0end"
    );
}

#[test]
fn a_request_that_no_packet_can_hold_is_refused() {
    let (proxy, _) = start(&[], &"uwsgi_param A $uri;".repeat(20));
    assert_eq!(proxy.get(&"/x".repeat(2000)).status, 500);
    proxy.wait_for_log("uwsgi request is too big");
}

#[test]
fn a_head_in_either_form_is_stored_and_read_back() {
    let outputs = &[
        "HTTP/1.0 404 Not Found\r\nX: y\r\n\r\npage",
        "Status: 410 Gone\nX: y\n\npage",
        "Location: /there\r\nX: y\r\nContent-Length: 4\r\n\r\npage and more",
    ];
    let (proxy, _) = start(outputs, CACHED);
    for expected in ["MISS", "HIT"] {
        for status in [404, 410, 302] {
            let page = proxy.get(&format!("/{status}"));
            assert_eq!((page.status, page.cache_status()), (status, expected));
            assert_eq!((page.header("X"), page.text()), (Some("y"), "page"));
        }
        proxy.restart();
    }
}

#[test]
fn a_short_body_is_cut_and_not_stored() {
    let outputs = &["Content-Length: 9\r\n\r\nhalf", "X: no end", "X: y\r\n\r\nwhole"];
    let (proxy, _) = start(outputs, CACHED);
    assert!(matches!(proxy.try_send(Request::get("/")), Err(Failure::Cut)));
    assert_eq!(proxy.get("/other").status, 502);
    assert_eq!(proxy.get("/").text(), "whole");
}

//! `listen ... proxy_protocol`, with headers that are written here.

use std::io::Write;

use testbed::{Proxy, Setup};

use crate::{ask, connect, rest, stream};

const LINE: &[u8] = b"PROXY TCP4 192.0.2.1 192.0.2.2 1001 1002\r\n";
const REQUEST: &[u8] = b"GET / HTTP/1.0\r\n\r\n";

fn binary(command: u8, family: u8, content: &[u8]) -> Vec<u8> {
    let length = (content.len() as u16).to_be_bytes();
    [b"\r\n\r\n\0\r\nQUIT\n", &[command, family][..], &length, content].concat()
}

fn with_authority() -> Vec<u8> {
    binary(0x21, 0x11, b"\xc0\0\x02\x01\xc0\0\x02\x02\x03\xe9\x03\xea\x02\0\x06a.test")
}

fn site(settings: &str) -> Proxy {
    Setup::new()
        .server(format!("listen %LISTEN% proxy_protocol; real_ip_header proxy_protocol; {settings}"))
        .location(
            "return 200 '$remote_addr|$proxy_protocol_addr:$proxy_protocol_port|\
             $proxy_protocol_server_addr:$proxy_protocol_server_port|$proxy_protocol_tlv_authority';",
        )
        .start()
}

fn body(proxy: &Proxy, header: &[u8]) -> String {
    let response = ask(proxy.port(), [header, REQUEST].concat());
    response.split_once("\r\n\r\n").unwrap_or_default().1.into()
}

#[test]
fn both_versions_name_the_client() {
    let proxy = site("set_real_ip_from 127.0.0.1;");
    assert_eq!(body(&proxy, LINE), "192.0.2.1|192.0.2.1:1001|192.0.2.2:1002|");
    assert_eq!(body(&proxy, &with_authority()), "192.0.2.1|192.0.2.1:1001|192.0.2.2:1002|a.test");
    let ipv6 = b"PROXY TCP6 2001:db8::1 2001:db8::2 1 2\r\n";
    assert_eq!(body(&proxy, ipv6), "2001:db8::1|2001:db8::1:1|2001:db8::2:2|");
    for own in [b"PROXY UNKNOWN\r\n".to_vec(), binary(0x20, 0, b"")] {
        assert_eq!(body(&proxy, &own), "127.0.0.1|:|:|");
    }
}

#[test]
fn only_a_trusted_sender_changes_the_address() {
    let proxy = site("set_real_ip_from 10.0.0.0/8;");
    assert_eq!(body(&proxy, LINE), "127.0.0.1|192.0.2.1:1001|192.0.2.2:1002|");
}

#[test]
fn a_header_may_come_a_byte_at_a_time() {
    let proxy = site("set_real_ip_from 127.0.0.1;");
    for header in [LINE.to_vec(), with_authority()] {
        let mut socket = connect(proxy.port());
        for byte in header.iter().chain(REQUEST) {
            socket.write_all(&[*byte]).unwrap();
            std::thread::yield_now();
        }
        assert!(String::from_utf8(rest(&socket)).unwrap().contains("\r\n\r\n192.0.2.1|"));
    }
}

#[test]
fn without_a_sound_header_nothing_is_served() {
    let proxy = site("");
    for bad in [
        Vec::new(),
        b"PROXY TCP4 192.0.2.1 192.0.2.2 1001 65536\r\n".to_vec(),
        [b"PROXY UNKNOWN", &[b' '; 200][..]].concat(),
        binary(0x31, 0x11, &[0; 12]),
        binary(0x21, 0x21, &[0; 12]),
        binary(0x21, 0x11, &[0; 5000]),
    ] {
        assert_eq!(ask(proxy.port(), [&bad, REQUEST].concat()), "");
    }
    proxy.wait_for_log("no PROXY protocol header");
    assert_eq!(ask(site("client_header_timeout 100ms;").port(), "PROXY TCP4 1"), "");
}

#[test]
fn a_stream_judges_the_client_by_it_and_passes_it_on() {
    let content = "server { listen %LISTEN% proxy_protocol; set_real_ip_from 127.0.0.1;
            deny 192.0.2.9; proxy_pass 127.0.0.1:%PORT2%; proxy_protocol on; }
        server { listen 127.0.0.1:%PORT2% proxy_protocol;
            return $proxy_protocol_addr:$proxy_protocol_port; }";
    let proxy = stream("$status", content).start();
    assert_eq!(ask(proxy.port(), with_authority()), "192.0.2.1:1001");
    assert_eq!(ask(proxy.port(), "PROXY TCP4 192.0.2.9 192.0.2.2 1 2\r\n"), "");
}

#[test]
fn a_client_from_elsewhere_is_not_local_because_its_balancer_is() {
    let proxy =
        Setup::new().server("listen %LISTEN% proxy_protocol;").location("cache_metrics;").start();
    let status = |header: &[u8]| ask(proxy.port(), [header, REQUEST].concat())[9..12].to_owned();
    assert_eq!([status(LINE), status(&with_authority())], ["403", "403"]);
    assert_eq!(status(b"PROXY TCP4 127.0.0.1 127.0.0.1 1 2\r\n"), "200");
    assert_eq!(status(b"PROXY UNKNOWN\r\n"), "200");
}

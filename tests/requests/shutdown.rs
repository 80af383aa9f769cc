//! What a worker's end means for the requests that it still has.

use testbed::{Gate, Origin, Reply, Request, Setup, Signal, assert_seeded, seeded, wait_until};

use crate::http2_frames::{Peer, block, request};

#[test]
fn requests_that_are_cut_are_in_the_access_log() {
    for signal in [Signal::SIGQUIT, Signal::SIGTERM] {
        let gate = Gate::new();
        let held = gate.clone();
        let origin = Origin::start(move |request| {
            if request.path() != "/begun" {
                held.pass();
            }
            Reply::seeded(1, 1000).hold_at(10, &held)
        });
        let proxy = Setup::proxying(&origin)
            .main("worker_shutdown_timeout 100ms;")
            .http("log_format cut '$request $status $body_bytes_sent $request_completion.';")
            .server("http2 on; access_log a.log cut buffer=64k; proxy_ignore_client_abort on;")
            .location("proxy_buffering off;")
            .start();
        let mut clients = ["/begun", "/waiting"].map(|target| proxy.begin(Request::get(target)));
        clients[0].read_body(10);
        let (mut peer, mut leaver) = (Peer::connect(&proxy), Peer::connect(&proxy));
        peer.open(&block(&request("POST", b"/upload", &[])), 0);
        let [begun, _] = ["/begun", "/waiting"].map(|target| peer.begin(target));
        while peer.responses.get(&begun).is_none_or(|response| response.body.len() < 10) {
            peer.step();
        }
        leaver.begin("/abandoned");
        origin.wait_for_requests(5);
        drop(leaver);

        proxy.signal(signal);
        proxy.wait_for_exit();
        let log = proxy.read("a.log");
        let mut lines: Vec<_> = log.lines().collect();
        lines.sort_unstable();
        let expected = [
            "GET /abandoned HTTP/2.0 499 0 .",
            "GET /begun HTTP/1.1 200 10 .",
            "GET /begun HTTP/2.0 200 10 .",
            "GET /waiting HTTP/1.1 499 0 .",
            "GET /waiting HTTP/2.0 499 0 .",
            "POST /upload HTTP/2.0 499 0 .",
        ];
        assert_eq!(lines, expected, "{signal}");
        assert!(clients[0].finish().is_err());
        gate.open();
    }
}

#[test]
fn a_cut_response_that_would_end_with_the_close_is_reset() {
    let gate = Gate::new();
    let held = gate.clone();
    let origin = Origin::start(move |_| Reply::seeded(1, 1000).until_close().hold_at(10, &held));
    let proxy = Setup::proxying(&origin).location("proxy_buffering off;").start();
    let mut client = proxy.begin(Request::get("/").http10());
    client.read_body(10);
    proxy.signal(Signal::SIGTERM);
    proxy.wait_for_exit();
    assert!(client.finish().is_err());
    gate.open();
}

#[test]
fn a_request_that_crosses_the_close_does_not_cut_the_response_before_it() {
    const LENGTH: usize = 1 << 20;
    for cause in ["keepalive_requests 1;", "keepalive_timeout 1ms;"] {
        let proxy = Setup::new()
            .file("f", seeded(1, LENGTH))
            .server(format!("listen %LISTEN% sndbuf=2m; root %DIR%; {cause}"))
            .start();
        let mut client = proxy.begin(Request::get("/f"));
        // The server's end is in FIN_WAIT1 once it has closed with the body still in the kernel.
        let ends = [proxy.port(), client.stream().local_addr().unwrap().port()];
        let closing = format!(":{:04X} 0100007F:{:04X} 04 ", ends[0], ends[1]);
        wait_until("the close", || {
            std::fs::read_to_string("/proc/net/tcp").unwrap().contains(&closing)
        });
        client.write("GET /f HTTP/1.1\r\nHost: localhost\r\n\r\n");
        assert_seeded(&client.response().body, 1, LENGTH);
    }
}

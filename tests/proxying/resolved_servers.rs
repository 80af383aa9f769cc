//! `server ... resolve`. The origin is the proxy itself, on two addresses of the loopback.

use std::sync::{Arc, Mutex};

use testbed::{Client, Proxy, Setup, wait_until};

use crate::name_servers::{A, AAAA, ASKED, GOOD, SERVER_FAILURE, record, serve};

const NO_SUCH_NAME: u16 = 3;

/// The last bytes of the name's addresses, or the name server's error.
type Answer = Arc<Mutex<Result<&'static [u8], u16>>>;

fn start(first: Result<&'static [u8], u16>, group: &str) -> (Proxy, Answer) {
    let answer = Arc::new(Mutex::new(first));
    let current = answer.clone();
    let name_server = serve(move |query| {
        let address = |last: &u8| record(ASKED, A, 1, &[127, 0, 0, *last]);
        vec![match *current.lock().unwrap() {
            Ok(found) => query.reply(GOOD, &Vec::from_iter(found.iter().map(address))),
            Err(code) => query.reply(GOOD | code, &[]),
        }]
    });
    let proxy = Setup::new()
        .http(format!("upstream u {{ {group} server a.test:%PORT2% resolve; keepalive 4; }}"))
        .http(format!("resolver {} ipv6=off valid=1s;", name_server.address))
        .http("server { listen 127.0.0.1:%PORT2%; listen 127.0.0.2:%PORT2%; return 200 $server_addr; }")
        .location("proxy_pass http://u; add_header X-Tried $upstream_addr always;")
        .start();
    (proxy, answer)
}

#[test]
fn requests_follow_the_name_as_it_changes() {
    for group in ["", "zone u 64k; least_conn;", "hash $uri consistent;"] {
        let (proxy, answer) = start(Ok(&[1]), group);
        assert_eq!(proxy.get("/").text(), "127.0.0.1");
        *answer.lock().unwrap() = Ok(&[2]);
        wait_until("the new address", || proxy.get("/").text() == "127.0.0.2");
        (0..4).for_each(|_| assert_eq!(proxy.get("/").text(), "127.0.0.2"));
        *answer.lock().unwrap() = Ok(&[2, 1]);
        wait_until("both addresses", || proxy.get("/").body != proxy.get("/").body);
    }
}

#[test]
fn a_name_that_does_not_exist_stops_no_start_and_has_no_servers() {
    for group in ["", "random two;", "ip_hash;", "hash $uri consistent;"] {
        let (proxy, answer) = start(Err(NO_SUCH_NAME), group);
        assert_eq!(proxy.get("/").status, 502);
        proxy.wait_for_log("a.test could not be resolved");
        *answer.lock().unwrap() = Ok(&[1]);
        wait_until("the name to appear", || proxy.get("/").status == 200);
        *answer.lock().unwrap() = Err(NO_SUCH_NAME);
        wait_until("the name to go", || proxy.get("/").status == 502);
    }
}

#[test]
fn addresses_outlast_a_failing_name_server_and_a_reload() {
    let (proxy, answer) = start(Ok(&[2]), "");
    assert_eq!(proxy.get("/").text(), "127.0.0.2");
    *answer.lock().unwrap() = Err(SERVER_FAILURE);
    proxy.wait_for_log("a.test could not be resolved");
    assert_eq!(proxy.get("/").text(), "127.0.0.2");
    proxy.reload();
    assert_eq!(proxy.get("/").text(), "127.0.0.2");
}

#[test]
fn a_family_outlasts_a_failure_about_it_while_the_other_answers() {
    let outcome = Arc::new(Mutex::new(0));
    let current = outcome.clone();
    let name_server = serve(move |query| {
        let mapped = std::net::Ipv4Addr::new(127, 0, 0, 2).to_ipv6_mapped().octets();
        vec![match (query.kind(), *current.lock().unwrap()) {
            (AAAA, _) => query.reply(GOOD, &[record(ASKED, AAAA, 1, &mapped)]),
            (_, 0) => query.reply(GOOD, &[record(ASKED, A, 1, &[127, 0, 0, 1])]),
            (_, code) => query.reply(GOOD | code, &[]),
        }]
    });
    let proxy = Setup::new()
        .http(format!("resolver {};", name_server.address))
        .http("upstream u { server a.test:%PORT2% resolve; }")
        .http("server { listen 127.0.0.1:%PORT2%; return 204; }")
        .location("proxy_pass http://u;")
        .start();
    wait_until("the address that serves", || proxy.get("/").status == 204);
    *outcome.lock().unwrap() = SERVER_FAILURE;
    proxy.wait_for_log("a.test could not be resolved (2: Server Failure) for A");
    (0..4).for_each(|_| assert_eq!(proxy.get("/").status, 204));
    *outcome.lock().unwrap() = NO_SUCH_NAME;
    wait_until("the address to go", || proxy.get("/").status == 502);
}

#[test]
fn a_dead_address_goes_on_resting_when_another_joins() {
    let (proxy, answer) = start(Ok(&[1, 3]), "zone u 64k;");
    proxy.edit_configuration("resolve;", "resolve fail_timeout=1h;");
    proxy.reload();
    let tried = || proxy.get("/").header("X-Tried").unwrap().to_owned();
    wait_until("the dead address to fail", || tried().contains("127.0.0.3"));
    *answer.lock().unwrap() = Ok(&[1, 2, 3]);
    wait_until("the new address", || {
        let tried = tried();
        assert!(!tried.contains("127.0.0.3"), "{tried}");
        tried.contains("127.0.0.2")
    });
}

#[test]
fn a_stream_has_a_resolver_of_its_own() {
    let [first, second] = [1, 2].map(|last| {
        serve(move |query| vec![query.reply(GOOD, &[record(ASKED, A, 60, &[127, 0, 0, last])])])
    });
    let group =
        |at| format!("resolver {at} ipv6=off; upstream u {{ server a.test:%PORT2% resolve; }}");
    let proxy = Setup::new()
        .http(group(first.address))
        .http("server { listen 127.0.0.1:%PORT2%; listen 127.0.0.2:%PORT2%; return 200 $server_addr; }")
        .location("proxy_pass http://u;")
        .main(format!(
            "stream {{ {} server {{ listen 127.0.0.1:%PORT3%; proxy_pass u; }} }}",
            group(second.address)
        ))
        .start();
    assert_eq!(proxy.get("/").text(), "127.0.0.1");
    assert_eq!(Client::connect(proxy.other_port(3)).get("/").text(), "127.0.0.2");
}

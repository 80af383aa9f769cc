//! A tier can mix nginx and the product only if both send each key to the same server.

use std::collections::BTreeSet;

use testbed::{Origin, Proxy, Reply, Request, Setup};

fn choices(proxy: &Proxy) -> Vec<String> {
    let choice = |number: u32| {
        let [a, b, c, d] = number.wrapping_mul(2_654_435_761).to_be_bytes();
        let client = match number % 4 {
            0 => format!("2001:db8::{a:x}{b:02x}:{c:x}{d:02x}"),
            _ => format!("{a}.{b}.{c}.{d}"),
        };
        let response =
            proxy.send(Request::get(&format!("/object/{number}")).with("X-Real-IP", client));
        response.header("X-Server").unwrap().to_owned()
    };
    (0..300).map(choice).collect()
}

#[test]
#[ignore = "needs nginx"]
fn every_key_goes_where_nginx_sends_it() {
    let origins = [(); 4].map(|()| Origin::start(|_| Reply::ok("")));
    let [a, b, c, d] = origins.each_ref().map(Origin::address);
    for method in ["hash $uri", "hash $uri consistent", "ip_hash"] {
        let proxy = Setup::new()
            .http(format!(
                "upstream u {{ {method}; server {a}; server {b} weight=3; server {c} down;
                     server {d} weight=2; server unix:%DIR%/origin.sock; }}
                 server {{ listen unix:%DIR%/origin.sock; return 204; }}"
            ))
            .main(if testbed::is_root() { "user root;" } else { "" })
            .location("proxy_pass http://u; set_real_ip_from 127.0.0.1; add_header X-Server $upstream_addr;")
            .prepare();
        proxy.start_nginx();
        let expected = choices(&proxy);
        proxy.stop();
        assert_eq!(BTreeSet::from_iter(&expected).len(), 4, "{method}");

        proxy.start();
        assert_eq!(choices(&proxy), expected, "{method}");
    }
}

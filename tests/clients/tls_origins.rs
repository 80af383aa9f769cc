//! `proxy_ssl_*` against certificates from `openssl`.

use testbed::process::Group;
use testbed::{Client, Proxy, Request, Setup, wait_until};

use crate::certificates::{AUTHORITY, ECDSA, RSA, issue, issue_for_host};
use crate::command;

/// `/?NAME` goes to a virtual server with the certificate `NAME.crt`, and verifies that name.
fn prepare(names: &[&str], location: &str) -> Proxy {
    let server = |name| {
        format!(
            "server {{ listen 127.0.0.1:%PORT2% ssl; server_name {name};
                 ssl_certificate {name}.crt; ssl_certificate_key {name}.key; return 200 $ssl_server_name; }}"
        )
    };
    let proxy = Setup::new()
        .http(names.iter().map(server).collect::<String>())
        .http("upstream u { server 127.0.0.1:%PORT2%; keepalive 4; }")
        .location("proxy_pass https://u; proxy_ssl_server_name on; proxy_ssl_name $args;")
        .location("proxy_ssl_verify on; proxy_ssl_trusted_certificate trusted.crt;")
        .location(location)
        .prepare();
    issue(&proxy, "ca", RSA, None, AUTHORITY);
    proxy.write("trusted.crt", proxy.read("ca.crt"));
    proxy
}

fn append(proxy: &Proxy, file: &str, other: &str) {
    proxy.write(file, proxy.read(file) + &proxy.read(other));
}

fn is_accepted(proxy: &Proxy, name: &str) -> bool {
    let response = proxy.get(&format!("/?{name}"));
    assert!(response.status == 502 || response.text() == name, "{response:?}");
    response.status == 200
}

#[test]
#[ignore = "needs openssl"]
fn only_a_trusted_certificate_for_the_name_is_accepted() {
    let (good, bad) =
        (["good.test", "old.test", "pinned.test"], ["self.test", "forged.test", "other.test"]);
    for version in ["TLSv1.2", "TLSv1.3"] {
        let proxy = prepare(&[good, bad].concat(), &format!("proxy_ssl_protocols {version};"));
        issue_for_host(&proxy, "good.test", ECDSA, "ca");
        issue(&proxy, "old.test", RSA, Some("ca"), "");
        issue(&proxy, "pinned.test", ECDSA, None, "");
        append(&proxy, "trusted.crt", "pinned.test.crt");
        issue(&proxy, "self.test", ECDSA, None, "");
        issue(&proxy, "other.test", ECDSA, Some("ca"), "subjectAltName = DNS:elsewhere.test");
        // An authority with the trusted one's name and another key.
        issue(&proxy, "ca", RSA, None, AUTHORITY);
        issue(&proxy, "forged.test", ECDSA, Some("ca"), "");
        proxy.start();

        // A connection that was kept for a good name must not serve a bad one.
        good.iter().for_each(|name| assert!(is_accepted(&proxy, name), "{name}"));
        bad.iter().for_each(|name| assert!(!is_accepted(&proxy, name), "{name}"));
        assert!(!is_accepted(&proxy, "unknown.test"));
        proxy.wait_for_log("while SSL handshaking to upstream");
    }
}

#[test]
#[ignore = "needs openssl"]
fn the_depth_limits_the_intermediates() {
    let proxy = prepare(&["deep.test"], "");
    issue(&proxy, "first", ECDSA, Some("ca"), AUTHORITY);
    issue(&proxy, "second", ECDSA, Some("first"), AUTHORITY);
    issue_for_host(&proxy, "deep.test", ECDSA, "second");
    append(&proxy, "deep.test.crt", "second.crt");
    append(&proxy, "deep.test.crt", "first.crt");
    proxy.start();
    assert!(!is_accepted(&proxy, "deep.test"));
    proxy.configure(|setup| setup.location("proxy_ssl_verify_depth 2;"));
    proxy.reload();
    assert!(is_accepted(&proxy, "deep.test"));
}

#[test]
#[ignore = "needs openssl"]
fn a_revoked_certificate_is_refused() {
    let proxy = prepare(&["good.test", "revoked.test"], "proxy_ssl_crl ca.crl;");
    issue_for_host(&proxy, "good.test", ECDSA, "ca");
    issue_for_host(&proxy, "revoked.test", ECDSA, "ca");
    proxy.write(
        "ca.conf",
        "[ca]\ndefault_ca = it\n[it]\ndatabase = index\ncrlnumber = number\ndefault_md = sha256",
    );
    proxy.write("index", "");
    proxy.write("number", "01");
    for action in ["-revoke revoked.test.crt", "-gencrl -crldays 1 -out ca.crl"] {
        crate::run(
            proxy.prefix(),
            &format!("openssl ca -config ca.conf -cert ca.crt -keyfile ca.key {action}"),
        );
    }
    proxy.start();
    assert!(is_accepted(&proxy, "good.test"));
    assert!(!is_accepted(&proxy, "revoked.test"));
}

#[test]
#[ignore = "needs openssl"]
fn an_origin_that_demands_a_certificate_gets_one() {
    let proxy = prepare(&[], "");
    issue_for_host(&proxy, "good.test", ECDSA, "ca");
    issue_for_host(&proxy, "client.test", ECDSA, "ca");
    let origin = "openssl s_server -www -quiet -verify_quiet -accept 127.0.0.1:%PORT2% -cert good.test.crt \
        -key good.test.key -CAfile ca.crt -Verify 1 -verify_return_error";
    let group = Group::default();
    let mut origin = group.spawn(&mut command(proxy.prefix(), &proxy.expand(origin)));
    wait_until("openssl to listen", || Client::try_connect(proxy.other_port(2)).is_ok());
    proxy.start();
    assert_eq!(proxy.get("/?good.test").status, 502);

    let identity =
        "proxy_ssl_certificate client.test.crt; proxy_ssl_certificate_key client.test.key;";
    proxy.configure(|setup| setup.location(identity));
    proxy.reload();
    assert!(proxy.get("/?good.test").text().contains("Subject: CN=client.test"));
    group.kill_all();
    origin.wait().unwrap();
}

#[test]
#[ignore = "needs openssl"]
fn each_hop_of_a_redirect_is_verified_under_its_own_name() {
    let server = |name| {
        format!(
            "upstream {name} {{ server 127.0.0.1:%PORT2%; }}
             server {{ listen 127.0.0.1:%PORT2% ssl; server_name {name};
                 ssl_certificate {name}.crt; ssl_certificate_key {name}.key;
                 ssl_client_certificate ca.crt; ssl_verify_client optional;
                 location = /go {{ return 302 $http_x_to; }}
                 location / {{ return 200 '$ssl_server_name $ssl_client_verify'; }} }}"
        )
    };
    let proxy = Setup::new()
        .http(["origin.test", "good.test", "bad.test"].map(server).concat())
        .http("proxy_follow_redirects 2 *.test; proxy_ssl_name origin.test;")
        .http("proxy_ssl_verify on; proxy_ssl_trusted_certificate ca.crt;")
        .http("proxy_ssl_certificate me.crt; proxy_ssl_certificate_key me.key;")
        .http("server { listen 127.0.0.1:%PORT3%; return 302 $http_x_to; }")
        .server("location = /plain { proxy_pass http://127.0.0.1:%PORT3%; }")
        .location("proxy_pass https://origin.test; proxy_ssl_server_name on; proxy_redirect off;")
        .prepare();
    issue(&proxy, "ca", ECDSA, None, AUTHORITY);
    ["origin.test", "good.test", "me"]
        .iter()
        .for_each(|it| issue_for_host(&proxy, it, ECDSA, "ca"));
    issue(&proxy, "bad.test", ECDSA, Some("ca"), "subjectAltName = DNS:origin.test");
    proxy.start();

    let go = |path, to| proxy.send(Request::get(path).with("X-To", to));
    assert_eq!(go("/go", "https://origin.test/").text(), "origin.test SUCCESS");
    for path in ["/go", "/plain"] {
        assert_eq!(go(path, "https://good.test/").text(), "good.test NONE");
        assert_eq!(go(path, "https://bad.test/").status, 502);
    }
    assert_eq!(go("/go", "http://good.test/").status, 302);
}

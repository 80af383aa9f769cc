//! `ssl_verify_client`, with OpenSSL as the CA and the client.

use testbed::{Origin, Proxy, Reply, Setup};

use crate::certificates::{AUTHORITY, ECDSA, RSA, issue, s_client, site};
use crate::run;

const FOR_CLIENTS: &str = "extendedKeyUsage = clientAuth";

/// Not yet started. It trusts `ca`, and says what it makes of a client in `X-Verify`.
fn verifying(setup: Setup, mode: &str) -> Proxy {
    let setup = setup
        .server(format!("ssl_verify_client {mode}; ssl_client_certificate ca.crt;"))
        .server("add_header X-Verify $ssl_client_verify always;");
    site(setup, ECDSA)
}

fn open_site() -> Setup {
    Setup::new().location("return 200 $ssl_session_reused;")
}

fn holding(name: &str) -> String {
    format!("-cert {name}.crt -key {name}.key")
}

/// The status and `X-Verify`.
fn verdict(proxy: &Proxy, options: &str) -> String {
    let output = s_client(proxy, "/", options).stdout;
    let after =
        |start| output.split_once(start).and_then(|(_, rest)| rest.lines().next()).expect(&output);
    format!("{} {}", &after("HTTP/1.1 ")[..3], after("X-Verify: "))
}

/// Writes `ISSUER.crl`. Without a number it is of version 1.
fn revoke(proxy: &Proxy, issuer: &str, names: &[&str], numbered: bool) {
    let number = if numbered { "crlnumber = number" } else { "" };
    proxy.write(
        "ca.conf",
        format!("[ca]\ndefault_ca = it\n[it]\ndatabase = index\ndefault_md = sha256\n{number}\n"),
    );
    proxy.write("index", "");
    proxy.write("number", "01\n");
    let ca = format!("openssl ca -config ca.conf -cert {issuer}.crt -keyfile {issuer}.key");
    for name in names {
        run(proxy.prefix(), &format!("{ca} -revoke {name}.crt"));
    }
    run(proxy.prefix(), &format!("{ca} -gencrl -crldays 1 -out {issuer}.crl"));
}

#[test]
#[ignore = "needs openssl"]
fn each_mode_lets_in_whom_it_should() {
    let unknown = "FAILED:self-signed certificate";
    for (mode, statuses) in
        [("on", [200, 400, 400]), ("optional", [200, 200, 400]), ("optional_no_ca", [200; 3])]
    {
        let proxy = verifying(open_site(), mode);
        issue(&proxy, "ann", RSA, Some("ca"), "");
        issue(&proxy, "stranger", ECDSA, None, "");
        proxy.start();
        let clients =
            [(holding("ann"), "SUCCESS"), (String::new(), "NONE"), (holding("stranger"), unknown)];
        for ((options, word), status) in clients.into_iter().zip(statuses) {
            for version in ["-tls1_2", "-tls1_3"] {
                assert_eq!(
                    verdict(&proxy, &format!("{options} {version}")),
                    format!("{status} {word}")
                );
            }
        }
    }
}

#[test]
#[ignore = "needs openssl"]
fn a_chain_is_held_to_what_its_certificates_allow() {
    let proxy = verifying(open_site(), "on");
    proxy.edit_configuration("ssl_verify_client on;", "ssl_verify_client on; ssl_verify_depth 2;");
    proxy.start();
    let limited = format!("{AUTHORITY}\nnameConstraints = critical, permitted;DNS:in.test");
    let (last, no_signing) =
        (format!("{AUTHORITY}, pathlen:0"), format!("{AUTHORITY}\nkeyUsage = digitalSignature"));
    let chains: [(&[&str], &str); 12] = [
        (&[AUTHORITY, AUTHORITY, FOR_CLIENTS], "SUCCESS"),
        (&[AUTHORITY, AUTHORITY, AUTHORITY, ""], "FAILED:certificate chain too long"),
        (&[FOR_CLIENTS, ""], "FAILED:invalid CA certificate"),
        (&["", ""], "FAILED:invalid CA certificate"),
        (&[&no_signing, ""], "FAILED:invalid CA certificate"),
        (&[&last, ""], "SUCCESS"),
        (&[&last, AUTHORITY, ""], "FAILED:path length constraint exceeded"),
        (&["extendedKeyUsage = serverAuth"], "FAILED:unsuitable certificate purpose"),
        (&["keyUsage = keyEncipherment"], "FAILED:unsuitable certificate purpose"),
        (&["1.2.3.4 = critical, ASN1:NULL"], "FAILED:unhandled critical extension"),
        (&[&limited, "subjectAltName = DNS:ann.in.test"], "SUCCESS"),
        (&[&limited, "subjectAltName = DNS:ann.out.test"], "FAILED:permitted subtree violation"),
    ];
    for (chain, expected) in chains {
        let (mut name, mut sent) = ("ca".to_owned(), String::new());
        for extensions in chain {
            sent += &proxy.read(&format!("{name}.crt"));
            let issuer = name.clone();
            name.push('x');
            issue(&proxy, &name, ECDSA, Some(&issuer), extensions);
        }
        proxy.write("chain.pem", sent);
        assert_eq!(
            &verdict(&proxy, &format!("{} -cert_chain chain.pem", holding(&name)))[4..],
            expected,
            "{chain:?}"
        );
    }
}

#[test]
#[ignore = "needs openssl"]
fn an_expired_certificate_and_one_from_a_namesake_of_the_ca_are_refused() {
    let proxy = verifying(open_site(), "optional");
    proxy.start();
    issue(&proxy, "ann", ECDSA, Some("ca"), "");
    run(
        proxy.prefix(),
        "openssl x509 -req -in request.pem -days -1 -CA ca.crt -CAkey ca.key -out ann.crt",
    );
    assert_eq!(verdict(&proxy, &holding("ann")), "400 FAILED:certificate has expired");
    issue(&proxy, "ca", ECDSA, None, AUTHORITY);
    issue(&proxy, "bob", ECDSA, Some("ca"), "");
    assert_eq!(verdict(&proxy, &holding("bob")), "400 FAILED:certificate signature failure");
    let with_root = verdict(&proxy, &format!("{} -cert_chain ca.crt", holding("bob")));
    assert!(with_root.starts_with("400 FAILED"), "{with_root}");
}

#[test]
#[ignore = "needs openssl"]
fn a_revocation_applies_from_the_next_reload() {
    for numbered in [false, true] {
        let proxy = verifying(open_site().server("ssl_crl ca.crl;"), "on");
        for name in ["ann", "bob"] {
            issue(&proxy, name, ECDSA, Some("ca"), FOR_CLIENTS);
        }
        issue(&proxy, "branch", ECDSA, Some("ca"), AUTHORITY);
        issue(&proxy, "cat", ECDSA, Some("branch"), FOR_CLIENTS);
        let cat = format!("{} -cert_chain branch.crt", holding("cat"));
        revoke(&proxy, "ca", &[], numbered);
        proxy.start();
        assert_eq!(
            verdict(&proxy, &format!("{} -sess_out session", holding("ann"))),
            "200 SUCCESS"
        );
        assert_eq!(verdict(&proxy, "-sess_in session"), "200 SUCCESS");
        assert_eq!(verdict(&proxy, &cat), "400 FAILED:unable to get certificate CRL");

        revoke(&proxy, "ca", &["ann", "branch"], numbered);
        proxy.reload();
        for options in [format!("{} -sess_in session", holding("ann")), cat] {
            assert_eq!(verdict(&proxy, &options), "400 FAILED:certificate revoked");
        }
        assert_eq!(verdict(&proxy, &holding("bob")), "200 SUCCESS");

        proxy.write("ca.crl", "-----BEGIN X509 CRL-----\nAAAA\n-----END X509 CRL-----\n");
        let report = proxy.run(&["-t"]).failure();
        assert!(report.contains("it is not a valid CRL"), "{report}");
    }
}

#[test]
#[ignore = "needs openssl and curl"]
fn a_handshake_with_an_open_server_does_not_open_a_guarded_one() {
    let open = "server { listen %LISTEN%; server_name open.test; return 200;
        ssl_certificate a.test.crt; ssl_certificate_key a.test.key; }";
    let proxy = verifying(open_site().http(open), "on");
    proxy.start();
    for version in ["--http1.1", "--http2"] {
        let line = format!(
            "curl -q -sk {version} -o /dev/null -w %{{http_code}} --connect-to ::%LISTEN% https://open.test/"
        );
        let status = |options| run(proxy.prefix(), &proxy.expand(&format!("{line} {options}")));
        assert_eq!([status(""), status("-H Host:a.test")], ["200", "421"]);
    }
}

#[test]
#[ignore = "needs openssl"]
fn a_page_for_one_holder_is_cached_only_under_a_key_that_names_the_holder() {
    let origin = Origin::start(|request| {
        Reply::ok(format!("<{}>", request.header("X-User").unwrap())).max_age(60)
    });
    for (key, fetches) in [("$uri", 3), ("$uri$ssl_client_fingerprint", 2)] {
        let directives =
            format!("proxy_set_header X-User $ssl_client_s_dn; proxy_cache_key {key};");
        let proxy = verifying(Setup::caching(&origin).location(directives), "on");
        for name in ["ann", "bob"] {
            issue(&proxy, name, ECDSA, Some("ca"), "");
        }
        proxy.start();
        origin.forget_requests();
        for name in ["ann", "bob", "ann"] {
            assert!(s_client(&proxy, "/", &holding(name)).stdout.contains(&format!("<CN={name}>")));
        }
        assert_eq!(origin.count(), fetches);
        assert!(s_client(&proxy, "/", "").stdout.contains("No required SSL certificate was sent"));
    }
}

#[test]
#[ignore = "needs openssl"]
fn an_unverified_namesake_does_not_get_the_holders_page() {
    let origin = Origin::start(|request| {
        Reply::ok(format!("<{}>", request.header("X-Verify").unwrap())).max_age(60)
    });
    let directives =
        "proxy_set_header X-Verify $ssl_client_verify; proxy_cache_key $uri$ssl_client_s_dn;";
    let fallback = "error_page 495 = /;";
    for (mode, page) in [("optional_no_ca", ""), ("on", fallback)] {
        let proxy = verifying(Setup::caching(&origin).server(page).location(directives), mode);
        proxy.start();
        for (issuer, page) in
            [(Some("ca"), "<SUCCESS>"), (None, "<FAILED:self-signed certificate>")]
        {
            issue(&proxy, "ann", ECDSA, issuer, "");
            let output = s_client(&proxy, "/", &holding("ann")).stdout;
            assert!(output.contains(page), "{mode}: {output}");
        }
    }
}

#[test]
#[ignore = "needs openssl"]
fn two_unverified_namesakes_share_no_page() {
    let origin = Origin::start(|_| Reply::ok("page").max_age(60));
    let directives = "proxy_set_header X-Certificate $ssl_client_escaped_cert;
        proxy_cache_key $uri$ssl_client_s_dn$ssl_client_verify;";
    let proxy = verifying(Setup::caching(&origin).location(directives), "optional_no_ca");
    proxy.start();
    for (issuer, fetches) in [(None, 1), (None, 2), (Some("ca"), 3), (Some("ca"), 3)] {
        issue(&proxy, "ann", ECDSA, issuer, "");
        assert!(verdict(&proxy, &holding("ann")).starts_with("200"));
        assert_eq!(origin.count(), fetches);
    }
}

#[test]
#[ignore = "needs nginx and openssl"]
fn the_variables_read_as_in_nginx() {
    let names = "client_s_dn client_i_dn client_s_dn_legacy client_i_dn_legacy client_serial client_fingerprint
        client_v_start client_v_end client_v_remain client_verify client_cert client_raw_cert client_escaped_cert
        cipher curve curves early_data server_name session_reused protocol";
    let all: String = names.split_whitespace().map(|name| format!("{name}=$ssl_{name}|")).collect();
    let setup = Setup::new()
        .server("ssl_protocols TLSv1.3;")
        .location(format!("return 200 'values<<{all}>>';"));
    let proxy = verifying(setup, "on");
    let subject = "/C=DE/O=Müller\\+Söhne,\"AG\"/OU=#1;<a\\/b>/CN=ann+UID=7/emailAddress=a@b.test";
    let key = format!("-newkey {ECDSA} -nodes -keyout ann.key");
    run(
        proxy.prefix(),
        &format!("openssl req -new -config request.conf -utf8 -subj {subject} {key} -out ann.pem"),
    );
    run(
        proxy.prefix(),
        "openssl x509 -req -in ann.pem -days 400 -set_serial 0x8f01 -CA ca.crt -CAkey ca.key -out ann.crt",
    );
    // The days that remain are one fewer from the next second on.
    let issued = std::time::Instant::now();
    testbed::wait_until("a second has passed", || issued.elapsed().as_secs() >= 1);
    let values = || {
        let output =
            s_client(&proxy, "/", &format!("{} -groups P-256:X25519", holding("ann"))).stdout;
        output
            .split_once("values<<")
            .and_then(|(_, rest)| rest.split_once(">>"))
            .expect(&output)
            .0
            .to_owned()
    };
    proxy.start();
    let ours = values();
    proxy.stop();
    proxy.start_nginx();
    assert_eq!(ours, values());
}

#[test]
#[ignore = "needs openssl"]
fn a_session_has_an_identifier_and_a_resumed_one_no_signatures() {
    let text = "return 200 'values<<$ssl_session_id $ssl_sigalg,$ssl_client_sigalg $ssl_sigalgs $ssl_ciphers>>';";
    let proxy = verifying(Setup::new().location(text), "on");
    issue(&proxy, "ann", "ed25519", Some("ca"), "");
    proxy.start();
    for version in ["-tls1_2", "-tls1_3"] {
        let values = |session| {
            let output =
                s_client(&proxy, "/", &format!("{} {version} {session}", holding("ann"))).stdout;
            let text = output
                .split_once("values<<")
                .and_then(|(_, rest)| rest.split_once(">>"))
                .expect(&output)
                .0;
            text.split(' ').map(String::from).collect::<Vec<_>>()
        };
        let [new, resumed, other] = ["-sess_out session", "-sess_in session", ""].map(values);
        assert!(new[0].len() == 64 && new[0] != other[0], "{new:?} {other:?}");
        assert_eq!(new[0] == resumed[0], version == "-tls1_3");
        assert_eq!([&*new[1], &*resumed[1]], ["ecdsa_secp256r1_sha256,ed25519", ","]);
        assert!(new[2].contains(":ed25519:") && new[3].contains("GCM"), "{new:?}");
    }
}

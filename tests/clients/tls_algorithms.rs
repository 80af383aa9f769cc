//! Keys, cipher suites and groups for key exchange.

use std::net::TcpStream;
use std::sync::Arc;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use testbed::process::Group;
use testbed::{Client, Proxy, Setup, wait_until};

use crate::certificates::{ECDSA, RSA, issue_for_host, provider, s_client, site};
use crate::{command, run};

const P521: &str = "ec -pkeyopt ec_paramgen_curve:P-521";

fn answering(settings: &str, key: &str) -> Proxy {
    site(Setup::new().server("return 200 answered;").server(settings), key)
}

#[track_caller]
fn handshake(proxy: &Proxy, options: &str) -> String {
    let report = s_client(proxy, "/", options).success();
    assert!(report.contains("answered"), "{options}: {report}");
    report
}

/// What `-t` prints of a configuration that it passes.
fn warnings(proxy: &Proxy) -> String {
    let outcome = proxy.run(&["-t"]);
    assert_eq!(outcome.code, Some(0), "{}", outcome.stderr);
    outcome.stderr.lines().filter(|line| line.contains("[warn]")).collect()
}

#[test]
#[ignore = "needs openssl"]
fn the_keys_that_openssl_makes_serve_both_versions() {
    let proxy = answering("", ECDSA);
    proxy.start();
    let small_exponent = "rsa:2048 -pkeyopt rsa_keygen_pubexp:3";
    let p384 = "ec -pkeyopt ec_paramgen_curve:P-384";
    for key in ["rsa:2560", "rsa:2100", small_exponent, ECDSA, p384, P521, "ed25519"] {
        issue_for_host(&proxy, "a.test", key, "ca");
        for form in ["", "-traditional"].iter().take(if key == "ed25519" { 1 } else { 2 }) {
            let pem = run(proxy.prefix(), &format!("openssl pkey -in a.test.key -text {form}"));
            // `openssl ecparam -genkey` puts this before the key.
            let parameters = run(proxy.prefix(), "openssl ecparam -name prime256v1");
            proxy.write("a.test.key", parameters + &pem);
            proxy.reload();
            for version in ["-tls1_2", "-tls1_3"] {
                let report = handshake(&proxy, &format!("{version} -CAfile ca.crt"));
                assert!(report.contains("Verification: OK"), "{key} {form}: {report}");
            }
        }
    }
}

#[test]
#[ignore = "needs openssl"]
fn a_key_that_cannot_be_used_is_refused_with_the_true_reason() {
    let proxy = answering("", ECDSA);
    for (key, reason) in [
        ("rsa:1024", "is not RSA of 2048 to 8192 bits"),
        ("ed448", "P-256, P-384, P-521 or Ed25519"),
        ("ec -pkeyopt ec_paramgen_curve:secp256k1", "P-256, P-384, P-521 or Ed25519"),
        ("rsa-pss -pkeyopt rsa_keygen_bits:2048", "RSA-PSS cannot be used"),
    ] {
        issue_for_host(&proxy, "a.test", key, "ca");
        let complaint = proxy.run(&["-t"]).failure();
        assert!(complaint.contains(reason), "{key}: {complaint}");
    }
    for form in ["", "-traditional"] {
        issue_for_host(&proxy, "a.test", ECDSA, "ca");
        let encrypt = format!("openssl pkey -in a.test.key -aes128 -passout pass:secret {form}");
        proxy.write("a.test.key", run(proxy.prefix(), &encrypt));
        assert!(proxy.run(&["-t"]).failure().contains("it is encrypted"), "{form}");
    }
}

#[test]
#[ignore = "needs openssl"]
fn a_security_level_leaves_tls_1_2_on() {
    let proxy = answering("ssl_ciphers DEFAULT@SECLEVEL=1; ssl_prefer_server_ciphers on;", RSA);
    assert_eq!(warnings(&proxy), "");
    proxy.start();
    assert!(handshake(&proxy, "-tls1_2").contains("Cipher is ECDHE-RSA-AES256-GCM-SHA384"));
}

#[test]
#[ignore = "needs openssl"]
fn settings_that_leave_a_version_nothing_say_so() {
    let cbc = "ECDHE-ECDSA-AES128-SHA256:AES256-SHA";
    let to_origin = "proxy_pass https://127.0.0.1:%PORT2%;";
    for (settings, warning) in [
        (format!("ssl_ciphers {cbc};"), "\"ssl_ciphers\" leaves TLS 1.2 with no cipher suite, so"),
        ("ssl_ciphers aRSA;".into(), "no cipher suite for the type of this certificate's key"),
        ("ssl_ecdh_curve X25519MLKEM768;".into(), "leaves TLS 1.2 with no curve"),
        ("ssl_ecdh_curve X448:?other:X25519;".into(), "does not offer (the curve \"X448\")"),
        (
            format!("location /a {{ {to_origin} proxy_ssl_ciphers {cbc}; }}"),
            "\"proxy_ssl_ciphers\" leaves",
        ),
    ] {
        let printed = warnings(&answering(&settings, ECDSA));
        assert!(printed.contains(warning) && printed.contains("nginx.conf:"), "{printed}");
    }
    assert_eq!(
        warnings(&answering(&format!("ssl_ciphers {cbc}; ssl_protocols TLSv1.3;"), ECDSA)),
        ""
    );
    for (settings, error) in [
        (
            format!("ssl_ciphers {cbc}; ssl_protocols TLSv1.2;"),
            "no cipher suite, and TLS 1.3 is off",
        ),
        ("ssl_ecdh_curve X448;".into(), "names no curve that is offered"),
    ] {
        assert!(answering(&settings, ECDSA).run(&["-t"]).failure().contains(error), "{settings}");
    }
}

#[test]
#[ignore = "needs openssl"]
fn a_client_gets_its_first_curve_with_no_second_hello() {
    let proxy = answering("", ECDSA);
    proxy.start();
    for version in ["-tls1_2", "-tls1_3"] {
        for (groups, chosen) in [
            ("X25519:P-256:P-521:P-384", "X25519, 253 bits"),
            ("P-256:P-384", "prime256v1, 256 bits"),
            ("P-521:P-256:P-384", "secp521r1, 521 bits"),
        ] {
            let report = handshake(&proxy, &format!("{version} -groups {groups} -msg"));
            assert!(report.contains(chosen), "{groups}: {report}");
            assert_eq!(report.matches("ClientHello").count(), 1, "{groups}");
        }
    }
}

#[test]
#[ignore = "needs openssl"]
fn key_exchange_is_post_quantum_by_default_on_both_sides() {
    let origin =
        "server { listen 127.0.0.1:%PORT2% ssl; ssl_ecdh_curve X25519MLKEM768; return 200 answered;
        ssl_certificate a.test.crt; ssl_certificate_key a.test.key; }";
    let proxy =
        site(Setup::new().http(origin).location("proxy_pass https://127.0.0.1:%PORT2%;"), ECDSA);
    proxy.start();
    handshake(&proxy, "");

    let mut roots = rustls::RootCertStore::empty();
    roots.add(CertificateDer::from_pem_file(proxy.path("ca.crt")).unwrap()).unwrap();
    let config = rustls::ClientConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_root_certificates(roots)
        .with_no_client_auth();
    let mut client =
        rustls::ClientConnection::new(Arc::new(config), "a.test".try_into().unwrap()).unwrap();
    client.complete_io(&mut TcpStream::connect(("127.0.0.1", proxy.port())).unwrap()).unwrap();
    let group = client.negotiated_key_exchange_group().unwrap().name();
    assert_eq!(group, rustls::NamedGroup::X25519MLKEM768);
}

#[test]
#[ignore = "needs openssl"]
fn an_origin_with_a_p521_certificate_is_verified() {
    let pass = "listen 127.0.0.1:%PORT3%; proxy_ssl_verify on; proxy_ssl_name a.test;
        proxy_ssl_trusted_certificate ca.crt; location / { proxy_pass https://127.0.0.1:%PORT2%; }";
    let proxy = site(Setup::new().http(format!("server {{ {pass} }}")), P521);
    let origin =
        "openssl s_server -www -quiet -accept 127.0.0.1:%PORT2% -cert a.test.crt -key a.test.key";
    let group = Group::default();
    let mut origin = group.spawn(&mut command(proxy.prefix(), &proxy.expand(origin)));
    wait_until("openssl to listen", || Client::try_connect(proxy.other_port(2)).is_ok());
    proxy.start();
    for version in ["TLSv1.2", "TLSv1.3"] {
        proxy.configure(|setup| setup.http(format!("proxy_ssl_protocols {version};")));
        proxy.reload();
        let response = Client::try_connect(proxy.other_port(3)).unwrap().get("/");
        assert!(response.text().contains(&format!("New, {version}")), "{}", proxy.error_log());
    }
    group.kill_all();
    origin.wait().unwrap();
}

#[test]
#[ignore = "needs openssl"]
fn a_fastcgi_address_from_a_variable_needs_no_ciphers() {
    let proxy = answering("location /a { fastcgi_pass $arg_to; }", RSA);
    assert_eq!(warnings(&proxy), "");
}

//! Credentials and TLS.

use std::process::Command;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use nkeys::KeyPair;
use serde_json::{Value, json};
use testbed::{Nats, Outcome, Proxy};

use crate::{flush, origin, setup, status, wait_for_company};

fn server(settings: &str) -> Nats {
    Nats::prepare(&format!("{}{settings}", Nats::PLAIN))
}

#[track_caller]
fn assert_hidden(instance: &Proxy, secret: &str) {
    let commands = [&["fleet"][..], &["fleet", "--json"], &["status", "--json"], &["-T"]];
    let mut shown = commands.map(|command| format!("{:?}", instance.run(command))).concat();
    shown.extend([instance.error_log(), instance.output(), instance.get("/metrics").text().into()]);
    assert!(!shown.contains(secret), "{shown}");
}

/// `secret` is the part of `file` that must never be shown.
#[track_caller]
fn assert_admitted(settings: &str, file: &str, secret: &str) {
    let (origin, nats) = (origin(), server(settings));
    nats.start();
    let instance = setup(&origin, &format!("{} credentials=login", nats.url()))
        .main("error_log error.log debug;")
        .file("login", file)
        .start();
    wait_for_company(&instance, 1);
    flush(&instance);
    assert_hidden(&instance, secret);
}

#[test]
#[ignore = "needs nats-server"]
fn a_password_a_token_and_a_seed_are_admitted() {
    let settings = r#"authorization { user: me, password: "hunter:2" }"#;
    assert_admitted(settings, "\u{feff}me:hunter:2\r\n", "hunter");
    assert_admitted("authorization { token: hunter2 }", "hunter2", "hunter");
    let user = KeyPair::new_user();
    let settings = format!("authorization {{ users: [{{ nkey: {} }}] }}", user.public_key());
    assert_admitted(&settings, &user.seed().unwrap(), &user.seed().unwrap());
}

fn jwt(issuer: &KeyPair, subject: &KeyPair, claims: Value) -> String {
    let header = json!({"typ": "JWT", "alg": "ed25519-nkey"});
    let body = json!({"iss": issuer.public_key(), "sub": subject.public_key(), "nats": claims});
    let signed = [header, body].map(|part| BASE64.encode(part.to_string())).join(".");
    format!("{signed}.{}", BASE64.encode(issuer.sign(signed.as_bytes()).unwrap()))
}

#[test]
#[ignore = "needs nats-server"]
fn a_creds_file_is_admitted() {
    let (operator, user) = (KeyPair::new_operator(), KeyPair::new_user());
    let [system, account] = [(); 2].map(|()| KeyPair::new_account());
    let limits = json!({"subs": -1, "conn": -1, "data": -1, "payload": -1, "imports": -1,
        "mem_storage": -1, "disk_storage": -1, "streams": -1, "consumer": -1});
    let settings = format!(
        "operator: {:?}\nsystem_account: {system_key}\nresolver: MEMORY\n\
         resolver_preload {{ {system_key}: {:?}, {}: {:?} }}\n",
        jwt(&operator, &operator, json!({"type": "operator", "version": 2})),
        jwt(&operator, &system, json!({"type": "account", "version": 2})),
        account.public_key(),
        jwt(&operator, &account, json!({"type": "account", "version": 2, "limits": limits})),
        system_key = system.public_key(),
    );
    let claims = json!({"type": "user", "version": 2, "subs": -1, "data": -1, "payload": -1});
    let (token, seed) = (jwt(&account, &user, claims), user.seed().unwrap());
    let file = format!(
        "-----BEGIN NATS USER JWT-----\r\n{token}\r\n------END NATS USER JWT------\r\n\r\n\
         -----BEGIN USER NKEY SEED-----\r\n{seed}\r\n------END USER NKEY SEED------\r\n"
    );
    assert_admitted(&settings, &file, &seed);
}

#[test]
#[ignore = "needs nats-server"]
fn a_wrong_password_is_reported_but_not_shown() {
    let (origin, nats) = (origin(), server("authorization { user: me, password: right }"));
    nats.start();
    let instance = setup(&origin, &format!("{} credentials=login start_wait=0", nats.url()))
        .main("error_log error.log debug;")
        .file("login", "me:hunter2")
        .start();
    instance.wait_for_log("authorization violation");
    assert_eq!(status(&instance)["connected"], false);
    assert_hidden(&instance, "hunter2");
}

#[test]
#[ignore = "needs nats-server and openssl"]
fn with_a_ca_only_its_servers_are_trusted() {
    let (origin, nats) = (origin(), server("tls { cert_file: own.pem, key_file: own.key }"));
    for name in ["own", "other"] {
        let arguments = format!(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} \
             -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE \
             -keyout {name}.key -out {name}.pem"
        );
        let mut openssl = Command::new("openssl");
        Outcome::of(openssl.args(arguments.split(' ')).current_dir(nats.path(""))).success();
    }
    nats.start();
    let plain = Nats::started();
    let start = |server: &Nats, ca: &str| {
        setup(&origin, &format!("{} ca={}", server.url(), nats.path(ca).display())).start()
    };
    wait_for_company(&start(&nats, "own.pem"), 1);
    start(&nats, "other.pem").wait_for_log("invalid peer certificate");
    let refusing = start(&plain, "own.pem");
    refusing.wait_for_log("out of touch");
    assert!(!refusing.error_log().contains("joined"));
}

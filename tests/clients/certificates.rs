//! Certificates made by `openssl`, as `NAME.crt` and `NAME.key` in a proxy's prefix.

use std::sync::Arc;

use rustls::crypto::{CryptoProvider, aws_lc_rs};
use testbed::{Outcome, Proxy, Setup};

use crate::{command, run};

pub const ECDSA: &str = "ec -pkeyopt ec_paramgen_curve:P-256";
pub const RSA: &str = "rsa:2048";
pub const AUTHORITY: &str = "basicConstraints = critical, CA:true";

/// Without an `issuer` it signs itself, and without `extensions` OpenSSL 3.0 makes version 1.
pub fn issue(proxy: &Proxy, name: &str, key: &str, issuer: Option<&str>, extensions: &str) {
    proxy.write("request.conf", "[req]\ndistinguished_name = name\n[name]\n");
    proxy.write("extensions.conf", extensions);
    let request =
        format!("-config request.conf -subj /CN={name} -newkey {key} -nodes -keyout {name}.key");
    run(proxy.prefix(), &format!("openssl req -new {request} -out request.pem"));
    let signer = match issuer {
        Some(issuer) => format!("-CA {issuer}.crt -CAkey {issuer}.key"),
        None => format!("-key {name}.key"),
    };
    let extend = if extensions.is_empty() { "" } else { "-extfile extensions.conf" };
    run(
        proxy.prefix(),
        &format!("openssl x509 -req -in request.pem -days 1 {signer} {extend} -out {name}.crt"),
    );
}

/// A certificate for the host `name`, from `issuer`.
pub fn issue_for_host(proxy: &Proxy, name: &str, key: &str, issuer: &str) {
    issue(proxy, name, key, Some(issuer), &format!("subjectAltName = DNS:{name}"));
}

/// Not yet started. It serves `a.test` over TLS, with a key of this kind and a certificate from `ca`.
pub fn site(setup: Setup, key: &str) -> Proxy {
    let server = "listen %LISTEN% ssl default_server; server_name a.test;
        ssl_certificate a.test.crt; ssl_certificate_key a.test.key;";
    let proxy = setup.server(server).prepare();
    issue(&proxy, "ca", ECDSA, None, AUTHORITY);
    issue_for_host(&proxy, "a.test", key, "ca");
    proxy
}

/// Sends a request for `path` with `openssl s_client`, which reports on the handshake too.
pub fn s_client(proxy: &Proxy, path: &str, options: &str) -> Outcome {
    proxy.write("request", format!("GET {path} HTTP/1.0\r\n\r\n"));
    let line = format!("openssl s_client -ign_eof -connect %LISTEN% {options}");
    let mut shell = command(proxy.prefix(), "sh -c");
    Outcome::of(shell.arg(proxy.expand(&format!("set -f; {line} < request"))))
}

/// For the peers that `openssl` cannot play.
pub fn provider() -> Arc<CryptoProvider> {
    Arc::new(aws_lc_rs::default_provider())
}

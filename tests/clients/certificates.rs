//! Certificates made by `openssl`, as `NAME.crt` and `NAME.key` in a proxy's prefix.

use testbed::Proxy;

use crate::run;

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

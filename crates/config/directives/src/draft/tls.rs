//! The files that TLS settings name, and whether those settings leave something to work with.

use super::{Draft, Scope};
use crate::context::Context;
use settings::{CipherSuite, Pem, PemId, Place, ServerTls, TlsVersions, VerifyClient};
use std::collections::BTreeSet;
use std::path::PathBuf;
use syntax::{Fault, decode, quote, read_bounded};

impl Draft<'_> {
    /// Reads the file once, however many directives name it.
    pub fn pem(&mut self, path: PathBuf, place: &Place) -> PemId {
        if let Some(id) = self.pems.get(&path) {
            return *id;
        }
        let bytes = read_bounded(&path).map_err(|error| error.to_string());
        let bytes =
            bytes.and_then(|bytes| decode(&bytes).map_err(String::from)).unwrap_or_else(|why| {
                let message = format!("cannot load {} ({why})", quote(&*path.to_string_lossy()));
                let remedy = "it must be a PEM file that the master can read";
                self.problems.error(place, Fault::new(message, remedy));
                Vec::new()
            });
        let id = PemId(self.config.http.pems.len());
        self.pems.insert(path.clone(), id);
        self.config.http.pems.push(Pem { path, bytes, place: place.clone() });
        id
    }

    pub(super) fn settle_client_certificates(&mut self, scope: &mut Scope) {
        let ServerTls { clients, certificates, .. } = &mut scope.server.tls;
        if scope.context != Context::Server || clients.verify == VerifyClient::Off {
            return;
        }
        let trusted = scope.inherited.ssl_trusted_certificate.clone();
        clients.trusted = trusted.map(|(path, place)| self.pem(path, &place));
        if clients.named.or(clients.trusted).is_none()
            && clients.verify != VerifyClient::OptionalNoCa
            && !certificates.is_empty()
        {
            let message =
                "no ssl_client_certificate or ssl_trusted_certificate for ssl_verify_client";
            let remedy = "name the CAs that clients' certificates must come from";
            self.problems.error(&scope.place, Fault::new(message, remedy));
        }
    }

    pub(super) fn check_server_algorithms(&mut self, scope: &Scope) {
        let ServerTls { certificates, ciphers, groups, versions, .. } = &scope.server.tls;
        if scope.context != Context::Server || certificates.is_empty() {
            return;
        }
        self.check_ciphers("ssl_ciphers", ciphers, *versions, &scope.inherited.ssl_ciphers);
        let (place, remedy) = (&scope.inherited.ssl_ecdh_curve, "add X25519 or prime256v1");
        if groups.is_empty() {
            let message = "\"ssl_ecdh_curve\" names no curve that is offered";
            self.problems.error(place, Fault::new(message, remedy));
        } else if groups.iter().all(|group| group.is_post_quantum()) {
            self.lose_tls_1_2(
                "\"ssl_ecdh_curve\" leaves TLS 1.2 with no curve",
                remedy,
                *versions,
                place,
            );
        }
    }

    pub(super) fn check_ciphers(
        &mut self,
        directive: &str,
        suites: &[CipherSuite],
        versions: TlsVersions,
        place: &Place,
    ) {
        if suites.is_empty() {
            let cause = format!("\"{directive}\" leaves TLS 1.2 with no cipher suite");
            let remedy = "add ECDHE+AESGCM or ECDHE+CHACHA20, which are all that is offered";
            self.lose_tls_1_2(&cause, remedy, versions, place);
        }
    }

    fn lose_tls_1_2(&mut self, cause: &str, remedy: &str, versions: TlsVersions, place: &Place) {
        if !versions.tls_1_3 {
            self.problems.error(place, Fault::new(format!("{cause}, and TLS 1.3 is off"), remedy));
        } else if versions.tls_1_2 {
            self.problems
                .warn(place, Fault::new(format!("{cause}, so only TLS 1.3 works"), remedy));
        }
    }

    pub(super) fn warn_of_tls_gaps(&mut self) {
        let Some((_, place)) = self.tls_gaps.first() else { return };
        let gaps: BTreeSet<_> = self.tls_gaps.iter().map(|(gap, _)| gap.as_str()).collect();
        let message = format!(
            "TLS works without what rustls does not offer ({})",
            Vec::from_iter(gaps).join(", ")
        );
        self.problems.warn(place, Fault::new(message, "remove those settings to silence this"));
    }
}

//! Whether the TLS settings of a block leave each version something to work with.

use super::{Draft, Scope};
use crate::context::Context;
use settings::{CipherSuite, Place, ServerTls, TlsVersions};
use std::collections::BTreeSet;
use syntax::Fault;

impl Draft<'_> {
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

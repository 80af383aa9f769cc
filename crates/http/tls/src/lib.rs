//! rustls settings from the `ssl_*` and `proxy_ssl_*` directives.
//!
//! ```text
//! clients ──▶ Hello ──▶ Acceptor (per virtual server)      Connector (per location) ──▶ origins
//!                         ├─ identity: certificate and key   └─ verifier: chain and name
//!                         ├─ clients: their certificates
//!                         └─ resumption: tickets, cache
//! ```
//!
//! The master calls [`validate`] before it starts workers, which then build the same settings.

mod algorithms;
mod certificate;
mod client;
mod clients;
mod handshake;
mod identity;
mod names;
mod odd_name;
mod p521;
pub mod preread;
mod quic;
mod resumption;
mod server;
mod session;
mod verifier;

use settings::{Config, Pem, Place};

pub use client::{Connector, Session};
pub use clients::{ClientCertificate, DistinguishedName, Flaw, RevocationList, Trust};
pub use handshake::Hello;
pub use quic::{QuicHandshake, QuicRefusal, QuicServers};
pub use server::{Acceptor, Acceptors};
pub use session::{Offer, TlsSession};

/// A certificate, key or setting that cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message} in {place}")]
pub struct Problem {
    pub place: Place,
    pub message: String,
}

impl Problem {
    fn with_file(pem: &Pem, what: &str, cause: impl std::fmt::Display) -> Self {
        let message = format!("cannot load {what} \"{}\": {cause}", pem.path.display());
        Self { place: pem.place.clone(), message }
    }
}

/// What is wrong with the TLS settings of a configuration, each problem once.
pub struct Findings {
    /// Why a worker could not build its settings.
    pub errors: Vec<Problem>,
    pub warnings: Vec<Problem>,
}

pub fn validate(config: &Config) -> Findings {
    let (mut problems, warnings) = match Acceptors::new(config) {
        Ok(acceptors) => (Vec::new(), acceptors.warnings(config)),
        Err(problems) => (problems, Vec::new()),
    };
    let mut seen = Vec::new();
    for settings in config.http.locations.iter().flat_map(|it| [&it.proxy.tls, &it.uwsgi.tls]) {
        if !seen.contains(&settings) {
            seen.push(settings);
            problems.extend(Connector::new(config, settings).err());
        }
    }
    Findings { errors: distinct(problems), warnings: distinct(warnings) }
}

fn distinct(problems: Vec<Problem>) -> Vec<Problem> {
    let mut distinct = Vec::new();
    for problem in problems {
        if !distinct.contains(&problem) {
            distinct.push(problem);
        }
    }
    distinct
}

//! Settings for the handshake with a client.

use std::collections::HashMap;
use std::sync::Arc;

use rustls::server::{ClientHello, NoServerSessionStorage, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use rustls::{ServerConfig, SignatureAlgorithm, SupportedCipherSuite};
use settings::{Config, ServerId, ServerTls};

use crate::{Problem, algorithms, identity, resumption};

/// The settings of every virtual server. Servers with equal directives share theirs.
pub struct Acceptors(Vec<Option<Acceptor>>);

#[derive(Clone)]
struct Acceptor {
    http1: Arc<ServerConfig>,
    http2: Arc<ServerConfig>,
}

impl Acceptors {
    pub fn new(config: &Config) -> Result<Self, Vec<Problem>> {
        let (mut built, mut problems) = (HashMap::new(), Vec::new());
        let mut acceptor_for = |settings| {
            let acceptor = Acceptor::new(config, settings);
            acceptor.map_err(|problem| problems.push(problem)).ok()
        };
        let acceptors = config.http.servers.iter().map(|server| {
            let settings = &server.tls;
            if settings.certificates.is_empty() {
                return None;
            }
            let acceptor = built.entry(settings).or_insert_with(|| acceptor_for(settings));
            acceptor.clone()
        });
        let acceptors = Self(acceptors.collect());
        if problems.is_empty() { Ok(acceptors) } else { Err(problems) }
    }

    /// The settings of `server`, offering HTTP/2 or not. `None` if it has no certificate.
    pub fn config(&self, server: ServerId, http2: bool) -> Option<Arc<ServerConfig>> {
        let acceptor = self.0[server.0].as_ref()?;
        Some(if http2 { &acceptor.http2 } else { &acceptor.http1 }.clone())
    }
}

impl Acceptor {
    fn new(config: &Config, settings: &ServerTls) -> Result<Self, Problem> {
        let files = settings.certificates.iter().zip(&settings.keys);
        let mut keys = files
            .map(|(&chain, &key)| identity::load(&config[chain], &config[key]))
            .collect::<Result<Vec<_>, _>>()?;
        // RSA signs slowest, so it is left for clients that can do nothing else.
        keys.sort_by_key(|identity| identity.key.algorithm() == SignatureAlgorithm::RSA);

        let provider = algorithms::provider(&settings.ciphers, &settings.ecdh_curve);
        let identities = Identities { keys, suites: provider.cipher_suites.clone() };
        let mut http1 = ServerConfig::builder_with_provider(provider)
            .with_protocol_versions(&algorithms::versions(settings.versions))
            .map_err(|_| Problem {
                place: config[settings.certificates[0]].place.clone(),
                message:
                    "\"ssl_ciphers\" or \"ssl_ecdh_curve\" leaves no usable choice (ECDHE with \
                    AES-GCM or ChaCha20, on X25519, prime256v1 or secp384r1) for the certificate"
                        .into(),
            })?
            .with_no_client_auth()
            .with_cert_resolver(Arc::new(identities));
        http1.ignore_client_order = settings.prefer_server_ciphers;
        http1.alpn_protocols = vec![b"http/1.1".to_vec(), b"http/1.0".to_vec()];
        http1.session_storage = if settings.session_cache {
            Arc::new(resumption::Cache::new(settings.session_timeout))
        } else {
            Arc::new(NoServerSessionStorage {})
        };
        if settings.session_tickets {
            // A session is good only for the certificate that it was made with.
            let secret = [&config.http.session_secret, &config[settings.certificates[0]].bytes[..]];
            let tickets = resumption::Tickets::new(&secret.concat(), settings.session_timeout);
            http1.ticketer = Arc::new(tickets);
        }

        let mut http2 = http1.clone();
        http2.alpn_protocols.insert(0, b"h2".to_vec());
        Ok(Self { http1: Arc::new(http1), http2: Arc::new(http2) })
    }
}

/// A server's certificates, of which a client gets the first that it can use.
#[derive(Debug)]
struct Identities {
    keys: Vec<Arc<CertifiedKey>>,
    suites: Vec<SupportedCipherSuite>,
}

impl ResolvesServerCert for Identities {
    fn resolve(&self, hello: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        let shared =
            self.suites.iter().filter(|ours| hello.cipher_suites().contains(&ours.suite()));
        let usable = self.keys.iter().find(|identity| {
            let algorithm = identity.key.algorithm();
            identity.key.choose_scheme(hello.signature_schemes()).is_some()
                && shared.clone().any(|suite| suite.usable_for_signature_algorithm(algorithm))
        });
        usable.or(self.keys.first()).cloned()
    }
}

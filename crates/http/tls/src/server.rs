//! Settings for the handshake with a client.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use rustls::server::{
    ClientHello, NoServerSessionStorage, ProducesTickets, ResolvesServerCert, StoresServerSessions,
};
use rustls::sign::CertifiedKey;
use rustls::{NamedGroup, ServerConfig, SignatureAlgorithm, SignatureScheme, SupportedCipherSuite};
use settings::{Config, EndpointId, KeyExchange, ServerId, ServerTls, VerifyClient};

use crate::clients::{CertificateRequest, Trust};
use crate::{Problem, algorithms, identity, odd_name, resumption};

/// The settings of every virtual server. Servers with equal directives share theirs.
pub struct Acceptors {
    acceptors: Vec<Option<Rc<Acceptor>>>,
    trusts: Vec<Option<Rc<Trust>>>,
}

/// One server's settings.
pub struct Acceptor {
    settings: ServerTls,
    identities: Arc<Identities>,
    request: Option<Arc<CertificateRequest>>,
    sessions: Arc<dyn StoresServerSessions>,
    tickets: Option<Arc<dyn ProducesTickets>>,
    /// By [`Variant`], each made when it is first needed.
    configs: [OnceCell<Arc<ServerConfig>>; 16],
}

/// What rustls's settings depend on besides the server.
#[derive(Clone, Copy, Default)]
pub(crate) struct Variant {
    pub http2: bool,
    /// TLS 1.3 and HTTP/3, whatever the server has for TCP.
    pub quic: bool,
    /// Leaves out P-384 and P-521.
    pub small_curves: bool,
    /// The client's server name is hidden from rustls.
    pub odd_name: bool,
}

impl Acceptors {
    pub fn new(config: &Config) -> Result<Self, Vec<Problem>> {
        let (mut built, mut problems) = (HashMap::new(), Vec::new());
        let mut loaded = HashMap::new();
        let trusts = config.http.servers.iter().map(|server| {
            let settings = Some(&server.tls.clients).filter(|it| it.verify != VerifyClient::Off)?;
            let load =
                || Trust::new(config, settings).map(Rc::new).map_err(|it| problems.push(it)).ok();
            loaded.entry(settings).or_insert_with(load).clone()
        });
        let trusts: Vec<_> = trusts.collect();
        let mut acceptor_for = |settings, trust| {
            let acceptor = Acceptor::new(config, settings, trust).map(Rc::new);
            acceptor.map_err(|problem| problems.push(problem)).ok()
        };
        let acceptors = config.http.servers.iter().zip(&trusts).map(|(server, trust)| {
            let settings = &server.tls;
            if settings.certificates.is_empty() {
                return None;
            }
            let acceptor =
                built.entry(settings).or_insert_with(|| acceptor_for(settings, trust.as_deref()));
            acceptor.clone()
        });
        let acceptors = Self { acceptors: acceptors.collect(), trusts };
        if problems.is_empty() { Ok(acceptors) } else { Err(problems) }
    }

    /// `None` if the handshake is to be rejected. A server with no certificate of its own uses the
    /// default server's, as in nginx.
    pub fn get(&self, config: &Config, at: EndpointId, server: ServerId) -> Option<&Acceptor> {
        let deciding = [server, config[at].default_server].into_iter().find(|&id| {
            let tls = &config[id].tls;
            tls.reject_handshake || !tls.certificates.is_empty()
        });
        self.acceptors[deciding.filter(|&id| !config[id].tls.reject_handshake)?.0].as_deref()
    }

    /// `None` if the server does not verify clients.
    pub fn trust(&self, server: ServerId) -> Option<&Trust> {
        self.trusts[server.0].as_deref()
    }

    /// The certificates that TLS 1.2 is on for, and that none of its suites can use.
    pub(crate) fn warnings(&self, config: &Config) -> Vec<Problem> {
        let unusable = self.acceptors.iter().flatten().filter(|acceptor| {
            let ServerTls { versions, ciphers, .. } = &acceptor.settings;
            let mut keys = acceptor.identities.keys.iter();
            versions.tls_1_2
                && !ciphers.is_empty()
                && !keys.any(|key| ciphers.iter().any(|suite| suite.rsa == is_rsa(key)))
        });
        let message = "\"ssl_ciphers\" leaves TLS 1.2 with no cipher suite for the type of this certificate's key";
        let place = |acceptor: &Acceptor| config[acceptor.settings.certificates[0]].place.clone();
        unusable.map(|it| Problem { place: place(it), message: message.into() }).collect()
    }
}

impl Acceptor {
    fn new(config: &Config, settings: &ServerTls, trust: Option<&Trust>) -> Result<Self, Problem> {
        let files = settings.certificates.iter().zip(&settings.keys);
        let mut keys = files
            .map(|(&chain, &key)| identity::load(&config[chain], &config[key]))
            .collect::<Result<Vec<_>, _>>()?;
        // RSA signs slowest, so it is left for clients that can do nothing else.
        keys.sort_by_key(|identity| is_rsa(identity));
        let suites = algorithms::provider(&settings.ciphers, &[]).cipher_suites;
        let first = &config[settings.certificates[0]];
        let acceptor = Self {
            settings: settings.clone(),
            identities: Arc::new(Identities { keys, suites }),
            request: trust.map(|trust| {
                Arc::new(CertificateRequest(trust.names.iter().cloned().map(Into::into).collect()))
            }),
            sessions: if settings.session_cache {
                Arc::new(resumption::Cache::new(settings.session_timeout))
            } else {
                Arc::new(NoServerSessionStorage {})
            },
            tickets: settings.session_tickets.then(|| {
                // A session is good only for the certificate that it was made with, and only
                // where the client would have been asked the same.
                let clients = format!("{:?}", settings.clients);
                let secret =
                    [&config.http.session_secret, &first.bytes[..], clients.as_bytes()].concat();
                Arc::new(resumption::Tickets::new(&secret, settings.session_timeout)) as _
            }),
            configs: Default::default(),
        };
        let unusable = |error| Problem::with_file(first, "certificate", error);
        acceptor.config(Variant::default()).map_err(unusable)?;
        Ok(acceptor)
    }

    /// Whether the first curve of the client's that this server has is X25519 or P-256.
    ///
    /// That is the one that a client sends a key for. rustls would insist on a larger curve that
    /// both have, at the price of a round trip and far more arithmetic.
    pub(crate) fn shares_small_curve_first(&self, offered: &[NamedGroup]) -> bool {
        let curves = self.settings.groups.iter().filter(|group| !group.is_post_quantum());
        let ours =
            |name: &NamedGroup| curves.clone().find(|it| algorithms::group(**it).name() == *name);
        offered.iter().find_map(ours).is_some_and(|curve| !is_large(curve))
    }

    /// What a full handshake with this client is signed with.
    pub(crate) fn signature_for(&self, hello: &ClientHello<'_>) -> Option<SignatureScheme> {
        Some(self.identities.choose(hello)?.key.choose_scheme(hello.signature_schemes())?.scheme())
    }

    pub(crate) fn config(&self, variant: Variant) -> Result<Arc<ServerConfig>, rustls::Error> {
        let bits = [variant.http2, variant.quic, variant.small_curves, variant.odd_name];
        let cell = &self.configs[bits.into_iter().fold(0, |all, bit| all << 1 | usize::from(bit))];
        if let Some(config) = cell.get() {
            return Ok(config.clone());
        }
        let config = self.build(variant)?;
        Ok(cell.get_or_init(|| Arc::new(config)).clone())
    }

    fn build(&self, variant: Variant) -> Result<ServerConfig, rustls::Error> {
        let ServerTls { ciphers, versions, prefer_server_ciphers, .. } = &self.settings;
        let mut groups = self.settings.groups.clone();
        groups.retain(|group| !(variant.small_curves && is_large(group)));
        let mut provider = algorithms::provider(ciphers, &groups);
        if variant.odd_name {
            provider.cipher_suites.iter_mut().for_each(odd_name::restore_in_transcript);
        }
        let versions = match variant.quic {
            true => vec![&rustls::version::TLS13],
            false => algorithms::versions(*versions, ciphers),
        };
        let builder = ServerConfig::builder_with_provider(Arc::new(provider))
            .with_protocol_versions(&versions)?;
        let builder = match &self.request {
            Some(request) => builder.with_client_cert_verifier(request.clone()),
            None => builder.with_no_client_auth(),
        };
        let mut config = builder.with_cert_resolver(self.identities.clone());
        config.ignore_client_order = *prefer_server_ciphers;
        let protocols = variant.http2.then_some("h2").into_iter().chain(["http/1.1", "http/1.0"]);
        config.alpn_protocols =
            if variant.quic { vec![b"h3".into()] } else { protocols.map(Vec::from).collect() };
        config.session_storage = self.sessions.clone();
        if let Some(tickets) = &self.tickets {
            config.ticketer = tickets.clone();
        }
        Ok(config)
    }
}

fn is_large(group: &KeyExchange) -> bool {
    matches!(group, KeyExchange::P384 | KeyExchange::P521)
}

fn is_rsa(identity: &CertifiedKey) -> bool {
    identity.key.algorithm() == SignatureAlgorithm::RSA
}

/// A server's certificates, of which a client gets the first that it can use.
#[derive(Debug)]
struct Identities {
    keys: Vec<Arc<CertifiedKey>>,
    suites: Vec<SupportedCipherSuite>,
}

impl ResolvesServerCert for Identities {
    fn resolve(&self, hello: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        self.choose(&hello).cloned()
    }
}

impl Identities {
    fn choose(&self, hello: &ClientHello<'_>) -> Option<&Arc<CertifiedKey>> {
        let shared =
            self.suites.iter().filter(|ours| hello.cipher_suites().contains(&ours.suite()));
        let usable = self.keys.iter().find(|identity| {
            let algorithm = identity.key.algorithm();
            identity.key.choose_scheme(hello.signature_schemes()).is_some()
                && shared.clone().any(|suite| suite.usable_for_signature_algorithm(algorithm))
        });
        usable.or(self.keys.first())
    }
}

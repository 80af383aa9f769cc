//! Settings for the handshake with an origin.

use std::io;
use std::net::Ipv4Addr;
use std::sync::Arc;

use rustls::ClientConfig;
use rustls::client::Resumption;
use rustls::pki_types::ServerName;
use rustls::sign::SingleCertAndKey;
use settings::{Config, KeyExchange, OriginTls};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

use crate::verifier::Verifier;
use crate::{Problem, algorithms, identity};

/// One set of `proxy_ssl_*` settings, with the sessions that it can resume.
#[derive(Clone)]
pub struct Connector(Arc<ClientConfig>);

impl Connector {
    pub fn new(config: &Config, settings: &OriginTls) -> Result<Self, Problem> {
        let provider = Arc::new(algorithms::provider(&settings.ciphers, &KeyExchange::DEFAULT));
        let verifier = Verifier::new(config, settings, provider.signature_verification_algorithms)?;
        let builder = ClientConfig::builder_with_provider(provider)
            .with_protocol_versions(&algorithms::versions(settings.versions, &settings.ciphers))
            .map_err(|_| Problem {
                place: settings::Place { file: "the configuration".into(), line: 0 },
                message: "\"proxy_ssl_ciphers\" has no ECDHE suite with AES-GCM or ChaCha20".into(),
            })?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let mut client = match settings.certificate.zip(settings.certificate_key) {
            Some((chain, key)) => {
                let identity = identity::load(&config[chain], &config[key])?;
                builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity)))
            }
            None => builder.with_no_client_auth(),
        };
        client.enable_sni = settings.server_name;
        if !settings.session_reuse {
            client.resumption = Resumption::disabled();
        }
        Ok(Self(Arc::new(client)))
    }

    /// For the origin called `host`, which may have a port.
    pub fn session(&self, host: &[u8]) -> Session {
        let host = String::from_utf8_lossy(host);
        let bare = match host.strip_prefix('[') {
            Some(bracketed) => bracketed.split(']').next(),
            None => host.split(':').next(),
        };
        // What is no host name is never sent, and no certificate is good for it.
        let name = ServerName::try_from(bare.unwrap_or_default().to_owned());
        Session { connector: self.clone(), name: name.unwrap_or(Ipv4Addr::UNSPECIFIED.into()) }
    }
}

/// All that a handshake depends on. Connections made with equal sessions are interchangeable.
#[derive(Clone)]
pub struct Session {
    connector: Connector,
    name: ServerName<'static>,
}

impl Session {
    pub async fn connect<T: AsyncRead + AsyncWrite + Unpin>(
        &self,
        io: T,
    ) -> io::Result<TlsStream<T>> {
        TlsConnector::from(self.connector.0.clone()).connect(self.name.clone(), io).await
    }
}

impl PartialEq for Session {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.connector.0, &other.connector.0) && self.name == other.name
    }
}

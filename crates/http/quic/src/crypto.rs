//! Our TLS handshake in quinn's terms. quinn's own has one set of settings for all server names.

use std::any::Any;
use std::cell::Cell;
use std::io;
use std::sync::Arc;

use quinn_proto::crypto::rustls::QuicServerConfig;
use quinn_proto::crypto::{
    self, ExportKeyingMaterialError, HeaderKey, KeyPair, Keys, PacketKey, UnsupportedVersion,
};
use quinn_proto::transport_parameters::TransportParameters;
use quinn_proto::{ConnectionId, Side, TransportError, TransportErrorCode};
use rustls::quic::{KeyChange, Secrets};
use settings::EndpointId;
use tls::{QuicHandshake, QuicServers};

pub const VERSION: u32 = 1;

thread_local! {
    /// quinn wants sessions that can move between threads, so they cannot hold this themselves.
    static SERVERS: Cell<Option<&'static dyn QuicServers>> = const { Cell::new(None) };
}

#[derive(Clone)]
pub struct Crypto {
    at: EndpointId,
    /// For the keys of Initial and Retry packets, which depend on no server.
    standard: Arc<dyn crypto::ServerConfig>,
}

impl Crypto {
    pub fn new(at: EndpointId, servers: &'static dyn QuicServers) -> io::Result<Self> {
        SERVERS.set(Some(servers));
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let config = rustls::ServerConfig::builder_with_provider(provider)
            .with_protocol_versions(&[&rustls::version::TLS13])
            .map_err(io::Error::other)?
            .with_no_client_auth()
            .with_cert_resolver(Arc::new(rustls::server::ResolvesServerCertUsingSni::new()));
        Ok(Self {
            at,
            standard: Arc::new(QuicServerConfig::try_from(config).map_err(io::Error::other)?),
        })
    }
}

impl crypto::ServerConfig for Crypto {
    fn initial_keys(&self, version: u32, id: &ConnectionId) -> Result<Keys, UnsupportedVersion> {
        self.standard.initial_keys(version, id)
    }

    fn retry_tag(&self, version: u32, original_id: &ConnectionId, packet: &[u8]) -> [u8; 16] {
        self.standard.retry_tag(version, original_id, packet)
    }

    fn start_session(
        self: Arc<Self>,
        _: u32,
        parameters: &TransportParameters,
    ) -> Box<dyn crypto::Session> {
        let mut encoded = Vec::new();
        parameters.write(&mut encoded);
        let handshake = QuicHandshake::new(self.at, encoded);
        Box::new(Session { handshake, standard: self.standard.clone(), next_secrets: None })
    }
}

struct Session {
    handshake: QuicHandshake,
    standard: Arc<dyn crypto::ServerConfig>,
    next_secrets: Option<Secrets>,
}

fn servers() -> &'static dyn QuicServers {
    SERVERS.get().expect("a session stays on the thread that made its settings")
}

impl crypto::Session for Session {
    fn initial_keys(&self, id: &ConnectionId, _: Side) -> Keys {
        self.standard.initial_keys(VERSION, id).expect("rustls has version 1")
    }

    /// What [`QuicHandshake::outcome`] gives.
    fn handshake_data(&self) -> Option<Box<dyn Any>> {
        Some(Box::new(self.handshake.outcome(servers())?))
    }

    fn peer_identity(&self) -> Option<Box<dyn Any>> {
        None
    }

    /// There is no 0-RTT: such a request could be replayed.
    fn early_crypto(&self) -> Option<(Box<dyn HeaderKey>, Box<dyn PacketKey>)> {
        None
    }

    fn early_data_accepted(&self) -> Option<bool> {
        None
    }

    fn is_handshaking(&self) -> bool {
        !self.handshake.is_finished()
    }

    fn read_handshake(&mut self, bytes: &[u8]) -> Result<bool, TransportError> {
        self.handshake.read(bytes, servers()).map(|()| false).map_err(|refusal| TransportError {
            code: TransportErrorCode::crypto(refusal.alert.into()),
            frame: None,
            reason: refusal.reason.into(),
        })
    }

    fn transport_parameters(&self) -> Result<Option<TransportParameters>, TransportError> {
        let read = |mut encoded: &[u8]| TransportParameters::read(Side::Server, &mut encoded);
        Ok(self.handshake.parameters().map(read).transpose()?)
    }

    fn write_handshake(&mut self, out: &mut Vec<u8>) -> Option<Keys> {
        let rustls::quic::Keys { local, remote } = match self.handshake.write(out)? {
            KeyChange::Handshake { keys } => keys,
            KeyChange::OneRtt { keys, next } => {
                self.next_secrets = Some(next);
                keys
            }
        };
        Some(Keys {
            header: KeyPair { local: Box::new(local.header), remote: Box::new(remote.header) },
            packet: KeyPair { local: Box::new(local.packet), remote: Box::new(remote.packet) },
        })
    }

    fn next_1rtt_keys(&mut self) -> Option<KeyPair<Box<dyn PacketKey>>> {
        let keys = self.next_secrets.as_mut()?.next_packet_keys();
        Some(KeyPair { local: Box::new(keys.local), remote: Box::new(keys.remote) })
    }

    /// Only a client is sent a Retry.
    fn is_valid_retry(&self, _: &ConnectionId, _: &[u8], _: &[u8]) -> bool {
        false
    }

    fn export_keying_material(
        &self,
        _: &mut [u8],
        _: &[u8],
        _: &[u8],
    ) -> Result<(), ExportKeyingMaterialError> {
        Err(ExportKeyingMaterialError)
    }
}

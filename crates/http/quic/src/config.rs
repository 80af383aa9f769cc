//! quinn's settings from ours.

use std::collections::HashSet;
use std::io;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use aws_lc_rs::digest::{SHA256, digest};
use quinn_proto::{
    EndpointConfig, ServerConfig, TokenLog, TokenReuseError, TransportConfig,
    ValidationTokenConfig, VarInt,
};
use settings::{Config, EndpointId, Listener, Server};
use tls::QuicServers;

use crate::crypto::{Crypto, VERSION};
use crate::id::{Ids, Owner};
use crate::register::Register;
use crate::secret::Secret;

/// HTTP/3 needs three, and a client may open others to see that they are ignored.
const ONE_WAY_STREAMS: u32 = 8;
/// What a connection may hold of responses, until its congestion window asks for more.
pub const LEAST_SEND_WINDOW: u64 = 128 << 10;
/// A connection with requests is pinged well within this, however short `keepalive_timeout` is.
const LEAST_IDLE_TIMEOUT: Duration = Duration::from_secs(30);
/// How long a client that comes back is spared a Retry.
const TOKEN_LIFETIME: Duration = Duration::from_secs(600);
const REMEMBERED_TOKENS: usize = 16 << 10;
const LARGEST_DATAGRAM: u16 = 65_527;
/// They begin the shared region, and the register is the rest.
const SECRET_WORDS: usize = 4;

/// What an [`Endpoint`](crate::Endpoint) is for.
pub struct Setup {
    pub config: &'static Config,
    pub listener: &'static Listener,
    /// The socket's place among its listener's.
    pub position: usize,
    /// Memory that all workers share, and that starts as zeros.
    pub region: &'static [AtomicU64],
    pub servers: &'static dyn QuicServers,
}

impl Setup {
    /// With the keys and settings of the listener's own address.
    pub(crate) fn endpoint(&self, ids: Ids) -> io::Result<quinn_proto::Endpoint> {
        let mut config = EndpointConfig::new(Arc::new(self.host_secret().key_for("resets")));
        config
            .cid_generator(move || Box::new(ids))
            .supported_versions(vec![VERSION])
            // Firewalls and balancers know QUIC by that bit.
            .grease_quic_bit(false)
            // A reset is shorter than what it answers, and a client may not send twice.
            .min_reset_interval(Duration::ZERO)
            .max_udp_payload_size(LARGEST_DATAGRAM)
            .map_err(io::Error::other)?;
        let server = self.server(self.listener.endpoint)?;
        Ok(quinn_proto::Endpoint::new(Arc::new(config), Some(server), true, None))
    }

    pub(crate) fn server(&self, at: EndpointId) -> io::Result<Arc<ServerConfig>> {
        let (crypto, server) = (Crypto::new(at, self.servers)?, self.default_server(at));
        let mut tokens = ValidationTokenConfig::default();
        tokens
            .sent(server.http3.retry.into())
            .lifetime(TOKEN_LIFETIME)
            .log(Arc::new(UsedTokens::default()));
        let mut config =
            ServerConfig::new(Arc::new(crypto), Arc::new(self.host_secret().token_key()));
        config.transport_config(Arc::new(self.transport(server))).validation_token_config(tokens);
        Ok(Arc::new(config))
    }

    fn transport(&self, server: &Server) -> TransportConfig {
        let number = |value| VarInt::from_u64(value).unwrap_or(VarInt::MAX);
        let (streams, window) =
            (server.http3.max_concurrent_streams, server.http3.stream_buffer_size as u64);
        let idle = self.config[server.location].client.keepalive_timeout.max(LEAST_IDLE_TIMEOUT);
        let mut transport = TransportConfig::default();
        transport
            .max_concurrent_bidi_streams(streams.into())
            .max_concurrent_uni_streams(ONE_WAY_STREAMS.into())
            .stream_receive_window(number(window))
            // Room for every stream, so that bodies that wait do not hold up one that is being read.
            .receive_window(number(window.saturating_mul((streams + ONE_WAY_STREAMS).into())))
            .send_window(LEAST_SEND_WINDOW)
            .max_idle_timeout(idle.try_into().ok())
            .datagram_receive_buffer_size(None)
            .enable_segmentation_offload(server.http3.gso);
        transport
    }

    pub(crate) fn default_server(&self, at: EndpointId) -> &'static Server {
        &self.config[self.config[at].default_server]
    }

    pub(crate) fn register(&self, owner: Owner) -> Register {
        let listener = digest(&SHA256, self.listener.address.to_string().as_bytes());
        let listener = u16::from_be_bytes([listener.as_ref()[0], listener.as_ref()[1]]);
        Register::new(&self.region[SECRET_WORDS..], owner, listener)
    }

    pub(crate) fn shared_secret(&self) -> Secret {
        Secret::shared(&self.region[..SECRET_WORDS])
    }

    fn host_secret(&self) -> Secret {
        let key = &self.default_server(self.listener.endpoint).http3.host_key;
        key.as_deref().map_or_else(|| self.shared_secret(), Secret::new)
    }
}

/// The tokens that this worker has lately seen, so that an overheard one is of little use.
#[derive(Default)]
struct UsedTokens(Mutex<HashSet<u128>>);

impl TokenLog for UsedTokens {
    fn check_and_insert(
        &self,
        nonce: u128,
        _: SystemTime,
        _: Duration,
    ) -> Result<(), TokenReuseError> {
        let mut used = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if used.len() == REMEMBERED_TOKENS {
            used.clear();
        }
        used.insert(nonce).then_some(()).ok_or(TokenReuseError)
    }
}

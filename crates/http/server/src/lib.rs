//! HTTP towards clients. It reads requests and writes responses, and a [`Service`] does the rest.
//!
//! ```text
//! accept ─▶ handshake ─┬─▶ http1 ─┬─ Received ─▶ Service ─▶ Reply ─┬─▶ http1 ─┬─▶ Sent
//!           TLS, ALPN  └─▶ http2 ─┤                                ├─▶ http2 ─┤
//! quic ──────────────────▶ http3 ─┘                                └─▶ http3 ─┘
//! ```
//!
//! A protocol is one module. It makes a [`Received`], implements `Downstream` so that the service
//! can read the body, and sends the [`Reply`]. It knows no location and no cache.
//!
//! A connection to a `stream` server is accepted and counted like the others, and then is a
//! [`RawService`]'s.

mod accept;
mod client;
mod connection;
mod cutoff;
mod handshake;
mod http1;
mod http2;
mod http3;
mod idle;
mod linger;
mod multiplexed;
mod open;
mod proxy_header;
mod raw;
mod received;
mod reply;
mod running;
mod service;
mod transport;

pub use accept::Server;
pub use client::Client;
pub use connection::{Address, Connection};
pub use open::{OpenConnections, Serials};
pub use raw::{RawClient, RawService};
pub use received::{Announced, Flaw, Received};
pub use reply::{Delivery, Payload, Reply, Sent};
pub use service::Service;
pub use tls::TlsSession;
pub use transport::{Pacer, Socket, watch};

/// The name of the shared region that [`Server::start`] needs for `quic` listeners.
pub const QUIC_REGION: &str = settings::Http3::REGION;

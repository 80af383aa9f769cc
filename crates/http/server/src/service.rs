//! Where every protocol meets whatever answers its requests.

use std::fmt::Display;

use bytes::Bytes;
use settings::{ClientSettings, EndpointId, ServerId, TooComplex};
use tokio::io::{AsyncRead, AsyncWrite};
use wire::Headers;

use crate::client::Client;
use crate::received::Received;
use crate::reply::{Reply, Sent};

/// Takes requests and gives responses.
///
/// ```text
/// begin ─▶ respond ─▶ (trailers | relay) ─▶ finish ─▶ (before_close)
/// ```
///
/// A request whose head never ended goes from `begin` straight to `finish`. So does one that a
/// shutdown cuts, from wherever it is.
pub trait Service: 'static {
    /// What the service keeps for one request. The protocol stores it, so that it needs no box.
    type Exchange;
    /// The far side of a connection that switches protocols.
    type Tunnel;

    fn begin(&'static self, received: Received, client: Client) -> Self::Exchange;

    fn respond(
        &'static self,
        exchange: &mut Self::Exchange,
    ) -> impl Future<Output = Reply<Self::Tunnel>>;

    /// The fields to send now that the body has ended, if the reply announced any.
    fn trailers(exchange: &mut Self::Exchange, sent: &Sent) -> Headers;

    /// Passes bytes both ways after a 101, and counts in `sent` those that the client is given.
    /// `early` is what it sent after its request.
    fn relay(
        tunnel: Self::Tunnel,
        client: impl AsyncRead + AsyncWrite,
        early: Bytes,
        sent: &mut u64,
    ) -> impl Future<Output = ()>;

    /// The request has ended, however it did.
    fn finish(&self, exchange: &mut Self::Exchange, sent: Sent);

    /// Waits for what a client may take to be done once its connection has closed.
    fn before_close(&self, exchange: &mut Self::Exchange) -> impl Future<Output = ()>;

    /// The end of an error log line about the request.
    fn context(exchange: &Self::Exchange) -> impl Display;

    /// The virtual server for the name in a TLS handshake. `None` is the default one.
    fn server_named(&self, at: EndpointId, name: &[u8]) -> Result<Option<ServerId>, TooComplex>;

    /// The limits of a connection that carries many requests at once, and so can take none's.
    fn connection_settings(&self, server: ServerId) -> &'static ClientSettings;

    /// Connections cannot be accepted, so descriptors that are kept only for speed should go.
    fn release_descriptors(&self);
}

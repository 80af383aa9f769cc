//! The handshake inside QUIC. As over TCP, the hello names the server whose settings finish it.

use rustls::quic::{KeyChange, ServerConnection, Space, Version};
use rustls::server::Accepted;
use rustls::{AlertDescription, Error};
use settings::{EndpointId, ServerId};

use crate::clients::{Trust, noting_signature_now};
use crate::server::{Acceptor, Variant};
use crate::session::{Notes, TlsSession};

/// A message's type, and its length in three bytes.
const MESSAGE_HEADER: usize = 4;
/// As long as rustls lets any message be.
const LONGEST_HELLO: usize = 0xffff;

/// The virtual servers that a handshake can be for.
pub trait QuicServers {
    fn choose(
        &self,
        at: EndpointId,
        name: Option<&str>,
    ) -> Result<(ServerId, &Acceptor), QuicRefusal>;
    fn trust(&self, server: ServerId) -> Option<&Trust>;
}

/// Why a handshake ends, and the alert that says so.
pub struct QuicRefusal {
    pub alert: AlertDescription,
    pub reason: std::borrow::Cow<'static, str>,
}

impl QuicRefusal {
    pub const UNKNOWN_NAME: Self =
        Self::new(AlertDescription::UnrecognisedName, "handshake rejected");
    pub const NO_HTTP3: Self = Self::new(AlertDescription::NoApplicationProtocol, "HTTP/3 is off");
    const LONG_HELLO: Self = Self::new(AlertDescription::DecodeError, "too long a hello");

    const fn new(alert: AlertDescription, reason: &'static str) -> Self {
        Self { alert, reason: std::borrow::Cow::Borrowed(reason) }
    }

    fn of(error: Error, alert: Option<AlertDescription>) -> Self {
        let alert = alert.unwrap_or(AlertDescription::HandshakeFailure);
        Self { alert, reason: error.to_string().into() }
    }
}

pub struct QuicHandshake(State);

enum State {
    AwaitingHello { at: EndpointId, parameters: Vec<u8>, received: Vec<u8> },
    Begun(Box<Begun>),
}

struct Begun {
    connection: ServerConnection,
    server: ServerId,
    notes: Notes,
    has_handshake_keys: bool,
}

impl QuicHandshake {
    /// `parameters` are the server's transport parameters, encoded.
    pub fn new(at: EndpointId, parameters: Vec<u8>) -> Self {
        Self(State::AwaitingHello { at, parameters, received: Vec::new() })
    }

    /// Takes the next bytes of the client's CRYPTO frames.
    pub fn read(&mut self, bytes: &[u8], servers: &dyn QuicServers) -> Result<(), QuicRefusal> {
        let (at, parameters, received) = match &mut self.0 {
            State::Begun(begun) => return begun.read(bytes),
            State::AwaitingHello { at, parameters, received } => (*at, parameters, received),
        };
        received.extend_from_slice(bytes);
        let [_, high, middle, low, ..] = received[..] else { return Ok(()) };
        let length = u32::from_be_bytes([0, high, middle, low]) as usize;
        if length > LONGEST_HELLO {
            return Err(QuicRefusal::LONG_HELLO);
        }
        let Some(message) = received.get(..MESSAGE_HEADER + length) else { return Ok(()) };
        let mut begun =
            Begun::new(&parse_hello(message)?, at, std::mem::take(parameters), servers)?;
        begun.read(received)?;
        self.0 = State::Begun(Box::new(begun));
        Ok(())
    }

    /// Appends what is to be sent with the current keys, and returns the next keys if it is time.
    pub fn write(&mut self, out: &mut Vec<u8>) -> Option<KeyChange> {
        let State::Begun(begun) = &mut self.0 else { return None };
        begun.connection.write_hs(out).inspect(|_| begun.has_handshake_keys = true)
    }

    pub fn is_finished(&self) -> bool {
        self.begun().is_some_and(|begun| !begun.connection.is_handshaking())
    }

    /// The client's transport parameters, encoded.
    pub fn parameters(&self) -> Option<&[u8]> {
        self.begun()?.connection.quic_transport_parameters()
    }

    /// The server that a finished handshake was for, and what it settled.
    pub fn outcome(&self, servers: &dyn QuicServers) -> Option<(ServerId, TlsSession)> {
        let Begun { connection, server, notes, .. } =
            self.begun().filter(|_| self.is_finished())?;
        Some((*server, TlsSession::new(connection, notes.clone(), servers.trust(*server))))
    }

    fn begun(&self) -> Option<&Begun> {
        match &self.0 {
            State::Begun(begun) => Some(begun),
            State::AwaitingHello { .. } => None,
        }
    }
}

impl Begun {
    fn new(
        accepted: &Accepted,
        at: EndpointId,
        parameters: Vec<u8>,
        servers: &dyn QuicServers,
    ) -> Result<Self, QuicRefusal> {
        let hello = accepted.client_hello();
        let (server, acceptor) = servers.choose(at, hello.server_name())?;
        let small_curves =
            acceptor.shares_small_curve_first(hello.named_groups().unwrap_or_default());
        let begin = || {
            let config =
                acceptor.config(Variant { quic: true, small_curves, ..Variant::default() })?;
            Ok(Self {
                connection: ServerConnection::new(config, Version::V1, parameters)?,
                server,
                notes: Notes::new(&hello, hello.server_name().map(Into::into), acceptor)?,
                has_handshake_keys: false,
            })
        };
        begin().map_err(|error| QuicRefusal::of(error, Some(AlertDescription::InternalError)))
    }

    fn read(&mut self, bytes: &[u8]) -> Result<(), QuicRefusal> {
        let space = match (self.has_handshake_keys, self.connection.is_handshaking()) {
            (false, _) => Space::Initial,
            (true, true) => Space::Handshake,
            (true, false) => Space::ApplicationData,
        };
        let (read, signature) =
            noting_signature_now(|| self.connection.read_hs_in_space(bytes, space));
        self.notes.client_signature = self.notes.client_signature.or(signature);
        read.map_err(|error| QuicRefusal::of(error, self.connection.alert()))
    }
}

/// rustls shows a hello ahead of its settings only for TCP, so the message is put in records.
fn parse_hello(message: &[u8]) -> Result<Accepted, QuicRefusal> {
    let malformed = |error| QuicRefusal::of(error, Some(AlertDescription::DecodeError));
    let mut parser = rustls::server::Acceptor::default();
    for fragment in message.chunks(16 << 10) {
        let record = [&[22, 3, 1], &(fragment.len() as u16).to_be_bytes()[..], fragment].concat();
        let mut rest = record.as_slice();
        while !rest.is_empty() {
            parser
                .read_tls(&mut rest)
                .ok()
                .filter(|&count| count > 0)
                .ok_or(QuicRefusal::LONG_HELLO)?;
            if let Some(accepted) = parser.accept().map_err(|(error, _)| malformed(error))? {
                return Ok(accepted);
            }
        }
    }
    Err(malformed(Error::HandshakeNotComplete))
}

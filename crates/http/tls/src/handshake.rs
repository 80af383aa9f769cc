//! The handshake with a client, in two steps: its hello names the server whose settings finish it.

use std::io;

use rustls::server::{Accepted, AcceptedAlert, ServerConnection};
use rustls::{Error, HandshakeKind, PeerMisbehaved};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio_rustls::server::{StartHandshake, TlsStream};

use crate::clients::{Trust, noting_signature};
use crate::odd_name::hide_name;
use crate::server::{Acceptor, Variant};
use crate::session::{Notes, TlsSession};

const RECORD_HEADER: usize = 5;
const LONGEST_RECORD: usize = (16 << 10) + 2048;
const HANDSHAKE: u8 = 22;
/// A record with the fatal alert of that name (RFC 8446, 6).
const UNRECOGNIZED_NAME: [u8; 7] = [21, 3, 3, 0, 2, 2, 112];

pub struct Hello<T> {
    io: T,
    accepted: Accepted,
    /// A server name that rustls would refuse, and has not seen.
    odd_name: Option<String>,
}

impl<T: AsyncRead + AsyncWrite + Unpin> Hello<T> {
    pub async fn read(mut io: T) -> io::Result<Self> {
        let (mut parser, mut odd_name) = (rustls::server::Acceptor::default(), None);
        let (mut received, mut fed) = (Vec::new(), 0);
        loop {
            // Whole records, so that nothing that follows the hello is taken from the socket.
            if fed == received.len() {
                read_record(&mut io, &mut received).await?;
            }
            fed += parser.read_tls(&mut &received[fed..])?;
            match parser.accept() {
                Ok(None) => {}
                Ok(Some(accepted)) => return Ok(Self { io, accepted, odd_name }),
                Err((error, alert)) => {
                    let is_about_name =
                        error == PeerMisbehaved::ServerNameMustContainOneHostName.into();
                    let may_retry = is_about_name && odd_name.is_none();
                    odd_name = may_retry.then(|| hide_in_record(&mut received)).flatten();
                    if odd_name.is_none() {
                        return Err(refuse(io, error, alert).await);
                    }
                    (parser, fed) = (rustls::server::Acceptor::default(), 0);
                }
            }
        }
    }

    /// The server name as the client sent it.
    pub fn server_name(&self) -> Option<String> {
        self.odd_name.clone().or_else(|| self.accepted.client_hello().server_name().map(Into::into))
    }

    /// Tells the client that no server has its name.
    pub async fn reject(mut self) -> io::Result<()> {
        self.io.write_all(&UNRECOGNIZED_NAME).await
    }

    /// A certificate of the client's is judged by `trust`, and ignored without one.
    pub async fn finish(
        self,
        acceptor: &Acceptor,
        trust: Option<&Trust>,
        http2: bool,
    ) -> io::Result<(TlsStream<T>, TlsSession)> {
        let mut notes = Notes::new(&self.accepted.client_hello(), self.server_name(), acceptor)
            .map_err(invalid)?;
        let stream;
        (stream, notes.client_signature) =
            noting_signature(self.exchange(acceptor, http2, &mut notes.id)).await;
        let stream = stream?;
        let session = TlsSession::new(stream.get_ref().1, notes, trust);
        Ok((stream, session))
    }

    /// `id` is given to a new session, and replaced by that of a resumed one.
    async fn exchange(
        self,
        acceptor: &Acceptor,
        http2: bool,
        id: &mut [u8; 32],
    ) -> io::Result<TlsStream<T>> {
        let mut identify = |session: &mut ServerConnection| {
            *id =
                session.received_resumption_data().and_then(|it| it.try_into().ok()).unwrap_or(*id);
            session.set_resumption_data(id);
        };
        let Self { mut io, accepted, odd_name } = self;
        let hello = accepted.client_hello();
        let small_curves =
            acceptor.shares_small_curve_first(hello.named_groups().unwrap_or_default());
        let variant = Variant { http2, quic: false, small_curves, odd_name: odd_name.is_some() };
        let config = acceptor.config(variant).map_err(io::Error::other)?;
        if odd_name.is_none() {
            return StartHandshake::from_parts(accepted, io)
                .into_stream_with(config, identify)
                .await;
        }
        let mut session = match accepted.into_connection(config.clone()) {
            Ok(session) => session,
            Err((error, alert)) => return Err(refuse(io, error, alert).await),
        };
        if session.handshake_kind() == Some(HandshakeKind::FullWithHelloRetryRequest) {
            read_second_hello(&mut io, &mut session).await?;
        }
        identify(&mut session);
        tokio_rustls::TlsAcceptor::from(config).accept_with(io, |fresh| *fresh = session).await
    }
}

/// After a request for another key the client says hello again, with the same odd name.
async fn read_second_hello(
    io: &mut (impl AsyncRead + AsyncWrite + Unpin),
    session: &mut ServerConnection,
) -> io::Result<()> {
    let mut request = Vec::new();
    while session.wants_write() {
        session.write_tls(&mut request)?;
    }
    io.write_all(&request).await?;
    loop {
        let mut record = Vec::new();
        read_record(io, &mut record).await?;
        hide_in_record(&mut record);
        let mut rest = &record[..];
        while !rest.is_empty() {
            if session.read_tls(&mut rest)? == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            session.process_new_packets().map_err(invalid)?;
        }
        if record[0] == HANDSHAKE {
            return Ok(());
        }
    }
}

/// Appends one record. If its header is nonsense, only that, for rustls to refuse.
async fn read_record(io: &mut (impl AsyncRead + Unpin), out: &mut Vec<u8>) -> io::Result<()> {
    let mut header = [0; RECORD_HEADER];
    io.read_exact(&mut header).await?;
    let length = usize::from(u16::from_be_bytes([header[3], header[4]]));
    out.extend(header);
    if header[1] == 3 && length < LONGEST_RECORD {
        let start = out.len();
        out.resize(start + length, 0);
        io.read_exact(&mut out[start..]).await?;
    }
    Ok(())
}

/// The name must lie within the first record of `input`.
fn hide_in_record(input: &mut [u8]) -> Option<String> {
    let [HANDSHAKE, _, _, high, low, rest @ ..] = input else { return None };
    hide_name(rest.get_mut(..usize::from(u16::from_be_bytes([*high, *low])))?)
}

async fn refuse(
    mut io: impl AsyncWrite + Unpin,
    error: Error,
    mut alert: AcceptedAlert,
) -> io::Error {
    let mut record = Vec::new();
    if alert.write_all(&mut record).is_ok() {
        let _ = io.write_all(&record).await;
    }
    invalid(error)
}

fn invalid(error: Error) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, error)
}

//! What a handshake with a client has settled.

use rustls::pki_types::UnixTime;
use rustls::server::ClientHello;
use rustls::{CommonState, Error, HandshakeKind, SignatureScheme};

use crate::clients::{ClientCertificate, Trust};
use crate::names::{CIPHERS, CURVES, SIGNATURES, protocol_name};
use crate::server::Acceptor;

/// Of each list in a hello, so that an idle connection stays small.
const MOST_OFFERED: usize = 256;

#[derive(Debug)]
pub struct TlsSession {
    pub protocol: &'static str,
    pub cipher: &'static str,
    pub curve: &'static str,
    /// What each side signed the handshake with. A resumed one has no signatures.
    pub signature: &'static str,
    pub client_signature: &'static str,
    pub server_name: String,
    pub alpn: Vec<u8>,
    pub resumed: bool,
    /// Drawn for a new session, and kept when TLS 1.3 resumes that. For 1.2, rustls gives nothing back.
    pub id: [u8; 32],
    pub offer: Offer,
    pub client: Option<Box<ClientCertificate>>,
}

/// What rustls does not keep of a handshake.
#[derive(Clone)]
pub(crate) struct Notes {
    server_name: String,
    offer: Offer,
    signature: Option<SignatureScheme>,
    pub client_signature: Option<SignatureScheme>,
    pub id: [u8; 32],
}

impl Notes {
    pub fn new(
        hello: &ClientHello<'_>,
        name: Option<String>,
        acceptor: &Acceptor,
    ) -> Result<Self, Error> {
        let mut id = [0; 32];
        aws_lc_rs::rand::fill(&mut id).map_err(|_| Error::FailedToGetRandomBytes)?;
        Ok(Self {
            server_name: name.unwrap_or_default(),
            offer: Offer::of(hello),
            signature: acceptor.signature_for(hello),
            client_signature: None,
            id,
        })
    }
}

impl TlsSession {
    /// A certificate of the client's is judged by `trust`, and ignored without one.
    pub(crate) fn new(connection: &CommonState, notes: Notes, trust: Option<&Trust>) -> Self {
        let resumed = connection.handshake_kind() == Some(HandshakeKind::Resumed);
        let sent = trust.zip(connection.peer_certificates());
        Self {
            protocol: connection.protocol_version().map_or("", protocol_name),
            cipher: CIPHERS.of(connection.negotiated_cipher_suite().map(|it| it.suite())),
            curve: CURVES.of(connection.negotiated_key_exchange_group().map(|it| it.name())),
            signature: SIGNATURES.of(notes.signature.filter(|_| !resumed)),
            client_signature: SIGNATURES.of(notes.client_signature),
            server_name: notes.server_name,
            alpn: connection.alpn_protocol().unwrap_or_default().to_vec(),
            resumed,
            id: notes.id,
            offer: notes.offer,
            client: sent.and_then(|(trust, sent)| trust.judge(sent, UnixTime::now())).map(Box::new),
        }
    }
}

/// The algorithms in a client's hello.
#[derive(Clone, Debug)]
pub struct Offer {
    ciphers: Vec<u16>,
    curves: Vec<u16>,
    signatures: Vec<u16>,
}

impl Offer {
    fn of(hello: &ClientHello<'_>) -> Self {
        fn codes<T: Copy + Into<u16>>(list: &[T]) -> Vec<u16> {
            list.iter().take(MOST_OFFERED).map(|&it| it.into()).collect()
        }
        Self {
            ciphers: codes(hello.cipher_suites()),
            curves: codes(hello.named_groups().unwrap_or_default()),
            signatures: codes(hello.signature_schemes()),
        }
    }

    pub fn push_ciphers(&self, out: &mut Vec<u8>) {
        CIPHERS.push_all(&self.ciphers, out);
    }

    pub fn push_curves(&self, out: &mut Vec<u8>) {
        CURVES.push_all(&self.curves, out);
    }

    pub fn push_signatures(&self, out: &mut Vec<u8>) {
        SIGNATURES.push_all(&self.signatures, out);
    }
}

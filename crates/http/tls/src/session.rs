//! What a handshake with a client has settled.

use rustls::server::ClientHello;

use crate::clients::ClientCertificate;
use crate::names::{CIPHERS, CURVES, SIGNATURES};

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

/// The algorithms in a client's hello.
#[derive(Debug)]
pub struct Offer {
    ciphers: Vec<u16>,
    curves: Vec<u16>,
    signatures: Vec<u16>,
}

impl Offer {
    pub(crate) fn of(hello: &ClientHello<'_>) -> Self {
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

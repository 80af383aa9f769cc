//! Asking a client for a certificate, and for proof that it has the key.

use std::cell::Cell;

use rustls::client::danger::HandshakeSignatureValid;
use rustls::crypto::verify_tls13_signature_with_raw_key;
use rustls::pki_types::{CertificateDer, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{DigitallySignedStruct, DistinguishedName, Error, SignatureScheme};

use crate::algorithms::SIGNATURES;
use crate::certificate::{check_tls12_signature, parse, public_key};

/// A session's ticket holds the whole chain, and has a 16-bit length.
const MOST_BYTES: usize = 32 << 10;
const MOST_CERTIFICATES: usize = 16;

tokio::task_local! {
    static SIGNATURE: Cell<Option<SignatureScheme>>;
}

/// Runs a handshake, and adds what the client signed it with, which rustls does not keep.
pub async fn noting_signature<T>(
    handshake: impl Future<Output = T>,
) -> (T, Option<SignatureScheme>) {
    SIGNATURE.scope(Cell::new(None), async { (handshake.await, SIGNATURE.with(Cell::get)) }).await
}

/// As [`noting_signature`], for one step of a handshake.
pub fn noting_signature_now<T>(step: impl FnOnce() -> T) -> (T, Option<SignatureScheme>) {
    SIGNATURE.sync_scope(Cell::new(None), || (step(), SIGNATURE.with(Cell::get)))
}

fn note(signed: &DigitallySignedStruct) {
    let _ = SIGNATURE.try_with(|noted| noted.set(Some(signed.scheme)));
}

/// With the names of the CAs that the client is told of.
#[derive(Debug)]
pub struct CertificateRequest(pub Vec<DistinguishedName>);

impl ClientCertVerifier for CertificateRequest {
    fn client_auth_mandatory(&self) -> bool {
        false
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &self.0
    }

    fn verify_client_cert(
        &self,
        leaf: &CertificateDer<'_>,
        others: &[CertificateDer<'_>],
        _: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        let bytes: usize = others.iter().chain([leaf]).map(|der| der.len()).sum();
        if others.len() >= MOST_CERTIFICATES || bytes > MOST_BYTES {
            return Err(Error::General(format!(
                "the client's chain has over {MOST_CERTIFICATES} certificates or {MOST_BYTES} bytes"
            )));
        }
        Ok(ClientCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        note(signed);
        check_tls12_signature(leaf, &SIGNATURES, message, signed)?;
        Ok(HandshakeSignatureValid::assertion())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        note(signed);
        verify_tls13_signature_with_raw_key(
            message,
            &public_key(&parse(leaf)?)?,
            signed,
            &SIGNATURES,
        )
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        SIGNATURES.supported_schemes()
    }
}

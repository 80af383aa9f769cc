//! The envelope that certificates and CRLs share.

use x509_cert::Certificate;
use x509_cert::der::asn1::{AnyRef, BitStringRef};
use x509_cert::der::{self, Decode, Reader};

use crate::algorithms;
use crate::certificate::is_signed_by;

pub struct Signed<'a> {
    /// As it was encoded.
    pub content: &'a [u8],
    algorithm: AnyRef<'a>,
    signature: BitStringRef<'a>,
}

impl<'a> Signed<'a> {
    pub fn parse(der: &'a [u8]) -> der::Result<Self> {
        AnyRef::from_der(der)?.sequence(|it| {
            Ok(Self { content: it.tlv_bytes()?, algorithm: it.decode()?, signature: it.decode()? })
        })
    }

    pub fn is_by(&self, signer: &Certificate) -> bool {
        let mut named = algorithms::SIGNATURES.all.to_vec();
        named.retain(|it| *it.signature_alg_id() == *self.algorithm.value());
        let signature = self.signature.as_bytes();
        signature.is_some_and(|signature| is_signed_by(signer, &named, self.content, signature))
    }
}

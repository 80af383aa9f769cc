//! Questions about one X.509 certificate of any version.

use rustls::crypto::WebPkiSupportedAlgorithms;
use rustls::pki_types::{SignatureVerificationAlgorithm, SubjectPublicKeyInfoDer, UnixTime};
use rustls::{CertificateError, DigitallySignedStruct};
use webpki::RawPublicKeyEntity;
use x509_cert::Certificate;
use x509_cert::der::oid::AssociatedOid;
use x509_cert::der::oid::db::rfc4519::COMMON_NAME;
use x509_cert::der::{Decode, Encode};

pub type Verdict<T = ()> = Result<T, CertificateError>;

pub fn parse(der: &[u8]) -> Verdict<Certificate> {
    Certificate::from_der(der).map_err(|_| CertificateError::BadEncoding)
}

pub fn public_key(certificate: &Certificate) -> Verdict<SubjectPublicKeyInfoDer<'static>> {
    let key = certificate.tbs_certificate.subject_public_key_info.to_der();
    key.map(Into::into).map_err(|_| CertificateError::BadEncoding)
}

/// Whether `signature` is that of `signer`'s key over `message`, by one of `algorithms`.
pub fn is_signed_by(
    signer: &Certificate,
    algorithms: &[&dyn SignatureVerificationAlgorithm],
    message: &[u8],
    signature: &[u8],
) -> bool {
    let Ok(key) = public_key(signer) else { return false };
    let Ok(key) = RawPublicKeyEntity::try_from(&key) else { return false };
    algorithms.iter().any(|algorithm| key.verify_signature(*algorithm, message, signature).is_ok())
}

pub fn check_tls12_signature(
    signer: &[u8],
    algorithms: &WebPkiSupportedAlgorithms,
    message: &[u8],
    signed: &DigitallySignedStruct,
) -> Verdict {
    let mapping = algorithms.mapping.iter().find(|(scheme, _)| *scheme == signed.scheme);
    let algorithms = mapping.map_or(&[][..], |(_, algorithms)| algorithms);
    let is_good = is_signed_by(&parse(signer)?, algorithms, message, signed.signature());
    is_good.then_some(()).ok_or(CertificateError::BadSignature)
}

pub fn check_dates(certificate: &Certificate, now: UnixTime) -> Verdict {
    let validity = &certificate.tbs_certificate.validity;
    if now.as_secs() < validity.not_before.to_unix_duration().as_secs() {
        Err(CertificateError::NotValidYet)
    } else if now.as_secs() > validity.not_after.to_unix_duration().as_secs() {
        Err(CertificateError::Expired)
    } else {
        Ok(())
    }
}

pub fn has_extension<T: AssociatedOid>(certificate: &Certificate) -> bool {
    let mut extensions = certificate.tbs_certificate.extensions.iter().flatten();
    extensions.any(|extension| extension.extn_id == T::OID)
}

/// Whether the subject is called `host`. A leading `*` stands for one label.
pub fn has_common_name(certificate: &Certificate, host: &str) -> bool {
    let parent = host.split_once('.').map(|(_, parent)| parent).filter(|it| it.contains('.'));
    let attributes = certificate.tbs_certificate.subject.0.iter().flat_map(|part| part.0.iter());
    attributes.filter(|attribute| attribute.oid == COMMON_NAME).any(|attribute| {
        match attribute.value.value() {
            [b'*', b'.', rest @ ..] => {
                parent.is_some_and(|it| it.as_bytes().eq_ignore_ascii_case(rest))
            }
            name => name.eq_ignore_ascii_case(host.as_bytes()),
        }
    })
}

//! What a certificate's own fields allow it to do in a client's chain (RFC 5280, 6.1).

use rustls::CertificateError;
use rustls::pki_types::UnixTime;
use x509_cert::der::Decode;
use x509_cert::der::oid::db::rfc5280::*;
use x509_cert::der::oid::{AssociatedOid, ObjectIdentifier};
use x509_cert::ext::pkix::{BasicConstraints, ExtendedKeyUsage, KeyUsage};
use x509_cert::{Certificate, Version};

use super::flaw::Flaw;
use crate::certificate::check_dates;

/// The extensions that may be critical. As in nginx, no policy is required.
const UNDERSTOOD: [ObjectIdentifier; 10] = [
    ID_CE_BASIC_CONSTRAINTS,
    ID_CE_CERTIFICATE_POLICIES,
    ID_CE_CRL_DISTRIBUTION_POINTS,
    ID_CE_EXT_KEY_USAGE,
    ID_CE_INHIBIT_ANY_POLICY,
    ID_CE_KEY_USAGE,
    ID_CE_NAME_CONSTRAINTS,
    ID_CE_POLICY_CONSTRAINTS,
    ID_CE_POLICY_MAPPINGS,
    ID_CE_SUBJECT_ALT_NAME,
];

pub fn extension<'a, T: Decode<'a> + AssociatedOid>(
    of: &'a Certificate,
) -> Result<Option<T>, Flaw> {
    let found = of.tbs_certificate.get::<T>().map_err(|_| Flaw::BadExtension)?;
    Ok(found.map(|(_critical, value)| value))
}

pub fn is_self_issued(certificate: &Certificate) -> bool {
    certificate.tbs_certificate.subject == certificate.tbs_certificate.issuer
}

pub fn check_leaf(leaf: &Certificate, now: UnixTime) -> Result<(), Flaw> {
    check_any(leaf, now)?;
    let may_sign =
        extension::<KeyUsage>(leaf)?.is_none_or(|it| it.digital_signature() || it.key_agreement());
    may_sign.then_some(()).ok_or(Flaw::WrongPurpose)
}

/// `below` counts the CAs between it and the client's certificate.
pub fn check_issuer(
    issuer: &Certificate,
    is_root: bool,
    below: usize,
    now: UnixTime,
) -> Result<(), Flaw> {
    let (basic, usage) = (extension::<BasicConstraints>(issuer)?, extension::<KeyUsage>(issuer)?);
    let is_old_root = is_root && (issuer.tbs_certificate.version == Version::V1 || usage.is_some());
    if !basic.as_ref().map_or(is_old_root, |it| it.ca)
        || usage.is_some_and(|it| !it.key_cert_sign())
    {
        return Err(Flaw::NotAnAuthority);
    }
    if basic.and_then(|it| it.path_len_constraint).is_some_and(|most| below > most.into()) {
        return Err(Flaw::PathTooLong);
    }
    check_any(issuer, now)
}

fn check_any(certificate: &Certificate, now: UnixTime) -> Result<(), Flaw> {
    check_dates(certificate, now).map_err(|error| match error {
        CertificateError::NotValidYet => Flaw::NotYetValid,
        _ => Flaw::Expired,
    })?;
    let mut extensions = certificate.tbs_certificate.extensions.iter().flatten();
    if extensions.any(|it| it.critical && !UNDERSTOOD.contains(&it.extn_id)) {
        return Err(Flaw::CriticalExtension);
    }
    let purposes = extension::<ExtendedKeyUsage>(certificate)?;
    purposes
        .is_none_or(|it| it.0.contains(&ID_KP_CLIENT_AUTH))
        .then_some(())
        .ok_or(Flaw::WrongPurpose)
}

//! `ssl_crl`: lists of version 1 or 2 (RFC 5280, 5).

use std::cell::OnceCell;

use rustls::pki_types::UnixTime;
use x509_cert::Certificate;
use x509_cert::crl::RevokedCert;
use x509_cert::der::asn1::{AnyRef, ContextSpecific};
use x509_cert::der::oid::db::rfc5280::ID_CE_ISSUING_DISTRIBUTION_POINT;
use x509_cert::der::{self, Decode, Reader};
use x509_cert::ext::Extensions;
use x509_cert::ext::pkix::name::DistributionPointName::FullName;
use x509_cert::ext::pkix::{
    BasicConstraints, CrlDistributionPoints, IssuingDistributionPoint, KeyUsage,
};
use x509_cert::name::Name;
use x509_cert::serial_number::SerialNumber;
use x509_cert::spki::SubjectPublicKeyInfoOwned;
use x509_cert::time::Time;

use super::constraints::extension;
use super::flaw::Flaw;
use super::signed::Signed;

pub struct RevocationList {
    der: Vec<u8>,
    issuer: Name,
    from: u64,
    until: Option<u64>,
    /// Sorted.
    serials: Vec<Vec<u8>>,
    /// Set if it speaks for only some of its issuer's certificates.
    scope: Option<IssuingDistributionPoint>,
    /// The key that it was found to be signed with, since a long list is slow to hash.
    signer: OnceCell<SubjectPublicKeyInfoOwned>,
}

impl RevocationList {
    pub fn parse(der: &[u8]) -> Result<Self, &'static str> {
        const DAMAGED: &str = "it is not a valid CRL";
        let (mut list, extensions) = Self::decode(der).or(Err(DAMAGED))?;
        for extension in extensions {
            if extension.extn_id == ID_CE_ISSUING_DISTRIBUTION_POINT {
                list.scope =
                    Some(Decode::from_der(extension.extn_value.as_bytes()).or(Err(DAMAGED))?);
            } else if extension.critical {
                return Err(
                    "it is a delta CRL, or has an unknown critical extension; use the full list",
                );
            }
        }
        match &list.scope {
            Some(scope) if scope.indirect_crl || scope.only_some_reasons.is_some() => {
                Err("it is an indirect CRL, or lists only some reasons; use the CA's own full list")
            }
            _ => Ok(list),
        }
    }

    /// x509-cert's own type insists on a version, which version 1 leaves out.
    fn decode(der: &[u8]) -> der::Result<(Self, Extensions)> {
        let seconds = |time: Time| time.to_unix_duration().as_secs();
        AnyRef::from_der(Signed::parse(der)?.content)?.sequence(|fields| {
            let (_version, _algorithm): (Option<u8>, AnyRef) = (fields.decode()?, fields.decode()?);
            let (issuer, from) = (fields.decode()?, seconds(fields.decode()?));
            let until = fields.decode::<Option<Time>>()?.map(seconds);
            let revoked = fields.decode::<Option<Vec<RevokedCert>>>()?.unwrap_or_default();
            let extensions = fields.decode::<Option<ContextSpecific<Extensions>>>()?;
            let mut serials: Vec<_> =
                revoked.iter().map(|it| it.serial_number.as_bytes().to_vec()).collect();
            serials.sort_unstable();
            let list = Self {
                der: der.into(),
                issuer,
                from,
                until,
                serials,
                scope: None,
                signer: OnceCell::new(),
            };
            Ok((list, extensions.map(|it| it.value).unwrap_or_default()))
        })
    }

    fn covers(&self, certificate: &Certificate) -> bool {
        let in_scope = |scope: &IssuingDistributionPoint| {
            let is_ca = matches!(extension::<BasicConstraints>(certificate), Ok(Some(it)) if it.ca);
            let is_other_kind =
                if is_ca { scope.only_contains_user_certs } else { scope.only_contains_ca_certs };
            let points = extension::<CrlDistributionPoints>(certificate).ok().flatten();
            let mut points =
                points.iter().flat_map(|it| &it.0).filter_map(|it| it.distribution_point.as_ref());
            let is_named = scope.distribution_point.as_ref().is_none_or(|ours| {
                points.any(|theirs| match (ours, theirs) {
                    (FullName(ours), FullName(theirs)) => {
                        ours.iter().any(|name| theirs.contains(name))
                    }
                    _ => ours == theirs,
                })
            });
            is_named && !is_other_kind && !scope.only_contains_attribute_certs
        };
        self.issuer == certificate.tbs_certificate.issuer
            && self.scope.as_ref().is_none_or(in_scope)
    }

    fn is_by(&self, issuer: &Certificate) -> bool {
        let key = &issuer.tbs_certificate.subject_public_key_info;
        if self.signer.get().is_none() && Signed::parse(&self.der).is_ok_and(|it| it.is_by(issuer))
        {
            self.signer.get_or_init(|| key.clone());
        }
        self.signer.get() == Some(key)
            && extension::<KeyUsage>(issuer).is_ok_and(|usage| usage.is_none_or(|it| it.crl_sign()))
    }

    fn lists(&self, serial: &SerialNumber) -> bool {
        self.serials.binary_search_by(|it| it.as_slice().cmp(serial.as_bytes())).is_ok()
    }
}

/// The newest list that is in force for the certificate decides.
pub fn check(
    lists: &[RevocationList],
    certificate: &Certificate,
    issuer: &Certificate,
    now: UnixTime,
) -> Result<(), Flaw> {
    let mut found: Vec<_> = lists.iter().filter(|list| list.covers(certificate)).collect();
    let mut keep = |test: &dyn Fn(&RevocationList) -> bool, flaw| {
        found.retain(|list| test(list));
        found.iter().map(|list| list.from).max().ok_or(flaw)
    };
    keep(&|_| true, Flaw::NoList)?;
    keep(&|list| list.is_by(issuer), Flaw::BadListSignature)?;
    keep(&|list| list.from <= now.as_secs(), Flaw::ListNotYetValid)?;
    let newest =
        keep(&|list| list.until.is_none_or(|end| now.as_secs() <= end), Flaw::ListExpired)?;
    let serial = &certificate.tbs_certificate.serial_number;
    let is_revoked = found.iter().any(|list| list.from == newest && list.lists(serial));
    if is_revoked { Err(Flaw::Revoked) } else { Ok(()) }
}

//! `proxy_ssl_verify`.
//!
//! webpki checks ordinary chains. Private origins often have certificates that OpenSSL accepts and
//! the Web does not: self-signed ones, version 1, or a name in the subject alone. They pass here too.

use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key};
use rustls::pki_types::{
    CertificateDer, CertificateRevocationListDer, ServerName, SignatureVerificationAlgorithm,
    TrustAnchor, UnixTime,
};
use rustls::{CertificateError, DigitallySignedStruct, Error, OtherError, SignatureScheme};
use settings::{Config, OriginTls};
use webpki::{CertRevocationList, EndEntityCert, KeyUsage, VerifiedPath};
use x509_cert::der::Encode;
use x509_cert::ext::pkix::{NameConstraints, SubjectAltName};
use x509_cert::{Certificate, Version};

use crate::certificate::{
    Verdict, check_dates, check_tls12_signature, has_common_name, has_extension, is_signed_by,
    parse, public_key,
};
use crate::{Problem, identity};

#[derive(Debug)]
pub struct Verifier {
    algorithms: WebPkiSupportedAlgorithms,
    /// `None` accepts any certificate.
    trust: Option<Trust>,
}

#[derive(Debug)]
struct Trust {
    certificates: Vec<CertificateDer<'static>>,
    anchors: Vec<TrustAnchor<'static>>,
    revoked: Vec<CertRevocationList<'static>>,
    most_intermediates: usize,
}

impl Verifier {
    pub fn new(
        config: &Config,
        settings: &OriginTls,
        algorithms: WebPkiSupportedAlgorithms,
    ) -> Result<Self, Problem> {
        let trust = settings.verify.then(|| Trust::new(config, settings)).transpose()?;
        Ok(Self { algorithms, trust })
    }
}

impl Trust {
    fn new(config: &Config, settings: &OriginTls) -> Result<Self, Problem> {
        let (mut certificates, mut anchors, mut revoked) = (Vec::new(), Vec::new(), Vec::new());
        if let Some(pem) = settings.trusted_certificate.map(|id| &config[id]) {
            certificates = identity::objects::<CertificateDer>(pem, "certificate")?;
            for certificate in &certificates {
                let anchor = webpki::anchor_from_trusted_cert(certificate);
                let anchor =
                    anchor.map_err(|error| Problem::with_file(pem, "certificate", error))?;
                anchors.push(anchor.to_owned());
            }
        }
        if let Some(pem) = settings.crl.map(|id| &config[id]) {
            for list in identity::objects::<CertificateRevocationListDer>(pem, "CRL")? {
                let list = webpki::OwnedCertRevocationList::from_der(&list);
                let unreadable = |error| {
                    let hint = "it must be of version 2, which \"openssl ca\" makes when \"crlnumber\" is set";
                    Problem::with_file(pem, "CRL", format_args!("{error}; {hint}"))
                };
                revoked.push(list.map_err(unreadable)?.into());
            }
        }
        Ok(Self {
            certificates,
            anchors,
            revoked,
            most_intermediates: settings.verify_depth as usize,
        })
    }

    /// Says whether some issuer limits the names that the leaf may have.
    fn check_chain(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        algorithms: &[&dyn SignatureVerificationAlgorithm],
        now: UnixTime,
    ) -> Verdict<bool> {
        let lists: Vec<_> = self.revoked.iter().collect();
        let revocation = webpki::RevocationOptionsBuilder::new(&lists).ok().map(|options| {
            options.with_expiration_policy(webpki::ExpirationPolicy::Enforce).build()
        });
        let short_enough = |path: &VerifiedPath<'_>| {
            let fits = path.intermediate_certificates().count() <= self.most_intermediates;
            fits.then_some(()).ok_or(webpki::Error::MaximumPathDepthExceeded)
        };
        let (leaf, usage) =
            (EndEntityCert::try_from(leaf).map_err(other)?, KeyUsage::server_auth());
        let path = leaf
            .verify_for_usage(
                algorithms,
                &self.anchors,
                intermediates,
                now,
                usage,
                revocation,
                Some(&short_enough),
            )
            .map_err(other)?;
        let mut issuers = path.intermediate_certificates().map(|issuer| parse(&issuer.der()));
        Ok(path.anchor().name_constraints.is_some()
            || issuers.any(|issuer| issuer.is_ok_and(|it| has_extension::<NameConstraints>(&it))))
    }

    /// A version 1 certificate must come straight from a trusted one that has no constraints.
    fn check_direct_issuer(
        &self,
        leaf: &Certificate,
        algorithms: &[&dyn SignatureVerificationAlgorithm],
    ) -> Verdict {
        if !self.revoked.is_empty() {
            return Err(CertificateError::UnknownRevocationStatus);
        }
        let signed = leaf.tbs_certificate.to_der().map_err(|_| CertificateError::BadEncoding)?;
        let mut issuers = self.certificates.iter().filter_map(|der| parse(der).ok()).filter(|it| {
            it.tbs_certificate.subject == leaf.tbs_certificate.issuer
                && !has_extension::<NameConstraints>(it)
        });
        let has_signed =
            |issuer| is_signed_by(&issuer, algorithms, &signed, leaf.signature.raw_bytes());
        issuers.any(has_signed).then_some(()).ok_or(CertificateError::UnknownIssuer)
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        der: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let Some(trust) = &self.trust else { return Ok(ServerCertVerified::assertion()) };
        let leaf = parse(der)?;
        check_dates(&leaf, now)?;
        let mut names_are_constrained = false;
        let fields = &leaf.tbs_certificate;
        if fields.subject != fields.issuer || !trust.certificates.iter().any(|it| it[..] == der[..])
        {
            if fields.version == Version::V1 {
                trust.check_direct_issuer(&leaf, self.algorithms.all)?;
            } else {
                names_are_constrained =
                    trust.check_chain(der, intermediates, self.algorithms.all, now)?;
            }
        }
        // webpki applies name constraints to alternative names only.
        let is_named = if has_extension::<SubjectAltName>(&leaf) || names_are_constrained {
            EndEntityCert::try_from(der)
                .map_err(other)?
                .verify_is_valid_for_subject_name(name)
                .is_ok()
        } else {
            has_common_name(&leaf, &name.to_str())
        };
        if is_named {
            Ok(ServerCertVerified::assertion())
        } else {
            Err(CertificateError::NotValidForName.into())
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        // A signature by an unchecked certificate would prove nothing.
        if self.trust.is_some() {
            check_tls12_signature(certificate, &self.algorithms, message, signed)?;
        }
        Ok(HandshakeSignatureValid::assertion())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        if self.trust.is_none() {
            return Ok(HandshakeSignatureValid::assertion());
        }
        let key = public_key(&parse(certificate)?)?;
        verify_tls13_signature_with_raw_key(message, &key, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

fn other(error: impl std::error::Error + Send + Sync + 'static) -> CertificateError {
    CertificateError::Other(OtherError(Arc::new(error)))
}

//! Finding a chain from a client's certificate to a trusted root.

use std::collections::BTreeSet;

use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, UnixTime};
use settings::{ClientCertificates, Config, PemId};
use x509_cert::Certificate;
use x509_cert::der::Encode;
use x509_cert::ext::pkix::{AuthorityKeyIdentifier, NameConstraints, SubjectKeyIdentifier};

use super::constraints::{check_issuer, check_leaf, extension, is_self_issued};
use super::flaw::Flaw;
use super::presented::ClientCertificate;
use super::revocation::{self, RevocationList};
use super::signed::Signed;
use crate::certificate::{Verdict, has_extension, parse};
use crate::{Problem, algorithms, identity};

/// For one client, however it has tangled its chain.
const MOST_SIGNATURES: u32 = 24;
/// The request for a certificate holds the names and more under a 16-bit length.
const MOST_NAME_BYTES: usize = 60_000;

/// One server's CAs and CRLs.
#[derive(Default)]
pub struct Trust {
    authorities: Vec<Link>,
    /// The subjects of `ssl_client_certificate`, in DER.
    pub(crate) names: BTreeSet<Vec<u8>>,
    lists: Vec<RevocationList>,
    most_intermediates: usize,
}

struct Link {
    der: CertificateDer<'static>,
    fields: Certificate,
    is_trusted: bool,
}

impl Link {
    fn new(der: &CertificateDer<'_>, is_trusted: bool) -> Verdict<Self> {
        Ok(Self { fields: parse(der)?, der: der.clone().into_owned(), is_trusted })
    }

    fn is_root(&self) -> bool {
        self.is_trusted && is_self_issued(&self.fields)
    }

    /// Whether `issued` names it as its issuer.
    fn is_named_by(&self, issued: &Link) -> bool {
        let keys = || {
            let theirs =
                extension::<AuthorityKeyIdentifier>(&issued.fields).ok()??.key_identifier?;
            Some((theirs, extension::<SubjectKeyIdentifier>(&self.fields).ok()??.0))
        };
        self.fields.tbs_certificate.subject == issued.fields.tbs_certificate.issuer
            && keys().is_none_or(|(theirs, ours)| theirs == ours)
    }
}

impl Trust {
    pub(crate) fn new(config: &Config, settings: &ClientCertificates) -> Result<Self, Problem> {
        let mut trust = Self { most_intermediates: settings.depth as usize, ..Self::default() };
        if let Some(id) = settings.named {
            trust.add(config, id)?;
            let subjects = trust.authorities.iter().map(|it| &it.fields.tbs_certificate.subject);
            trust.names = subjects.filter_map(|name| name.to_der().ok()).collect();
            if trust.names.iter().map(|name| name.len() + 2).sum::<usize>() > MOST_NAME_BYTES {
                let cause =
                    "its names do not fit a handshake; move some to ssl_trusted_certificate";
                return Err(Problem::with_file(&config[id], "certificate", cause));
            }
        }
        if let Some(id) = settings.trusted {
            trust.add(config, id)?;
        }
        if let Some(pem) = settings.crl.map(|id| &config[id]) {
            for der in identity::objects::<CertificateRevocationListDer>(pem, "CRL")? {
                let list = RevocationList::parse(&der);
                trust.lists.push(list.map_err(|cause| Problem::with_file(pem, "CRL", cause))?);
            }
        }
        Ok(trust)
    }

    fn add(&mut self, config: &Config, file: PemId) -> Result<(), Problem> {
        let not_x509 =
            |_| Problem::with_file(&config[file], "certificate", "it is not valid X.509");
        for der in identity::objects::<CertificateDer>(&config[file], "certificate")? {
            self.authorities.push(Link::new(&der, true).map_err(not_x509)?);
        }
        Ok(())
    }

    /// `sent` begins with the client's own certificate. `None` if there is none that can be read.
    pub fn judge(&self, sent: &[CertificateDer<'_>], now: UnixTime) -> Option<ClientCertificate> {
        let (leaf, others) = sent.split_first()?;
        let leaf =
            Link::new(leaf, self.authorities.iter().any(|it| it.der[..] == leaf[..])).ok()?;
        let others: Vec<_> = others.iter().filter_map(|der| Link::new(der, false).ok()).collect();
        let mut search = Search { trust: self, sent: &others, now, signatures: 0 };
        let verdict = check_leaf(&leaf.fields, now).and_then(|()| search.extend(&[&leaf]));
        Some(ClientCertificate::new(&leaf.der, &leaf.fields, verdict))
    }

    /// Every certificate needs a list from its issuer. A revocation is named before a missing list.
    fn check_revocation(&self, chain: &[&Link], now: UnixTime) -> Result<(), Flaw> {
        if self.lists.is_empty() {
            return Ok(());
        }
        // A root is checked only where it is the client's own certificate.
        let issuers = if chain.len() > 1 { &chain[1..] } else { chain };
        let flaws = chain.iter().zip(issuers).filter_map(|(link, issuer)| {
            revocation::check(&self.lists, &link.fields, &issuer.fields, now).err()
        });
        flaws.max_by_key(|flaw| *flaw == Flaw::Revoked).map_or(Ok(()), Err)
    }
}

struct Search<'a> {
    trust: &'a Trust,
    sent: &'a [Link],
    now: UnixTime,
    signatures: u32,
}

impl Search<'_> {
    /// Tries each issuer of the last in `chain`, trusted ones first. The first one's flaw is reported.
    fn extend(&mut self, chain: &[&Link]) -> Result<(), Flaw> {
        let (last, trust) = (chain[chain.len() - 1], self.trust);
        if last.is_root() {
            check_names(chain, self.now)?;
            return trust.check_revocation(chain, self.now);
        }
        let mut flaw = None;
        for issuer in trust.authorities.iter().chain(self.sent) {
            if issuer.is_named_by(last) && !chain.iter().any(|link| link.der == issuer.der) {
                match self.try_issuer(chain, issuer) {
                    Ok(()) => return Ok(()),
                    Err(found) => flaw = flaw.or(Some(found)),
                }
            }
        }
        Err(match (flaw, is_self_issued(&last.fields), chain.len()) {
            // It only shares its name with a trusted one.
            (None | Some(Flaw::BadSignature), true, 1) => Flaw::SelfSigned,
            (None | Some(Flaw::BadSignature), true, _) => Flaw::UnknownRoot,
            (Some(flaw), ..) => flaw,
            (None, _, 1) => Flaw::UnknownIssuer,
            (None, ..) if last.is_trusted => Flaw::MissingRoot,
            (None, ..) => Flaw::UnknownIssuerOfChain,
        })
    }

    fn try_issuer(&mut self, chain: &[&Link], issuer: &Link) -> Result<(), Flaw> {
        self.signatures += 1;
        if self.signatures > MOST_SIGNATURES || chain.len() - 1 > self.trust.most_intermediates {
            return Err(Flaw::ChainTooLong);
        }
        if !Signed::parse(&chain[chain.len() - 1].der).is_ok_and(|it| it.is_by(&issuer.fields)) {
            return Err(Flaw::BadSignature);
        }
        let below = chain[1..].iter().filter(|link| !is_self_issued(&link.fields)).count();
        check_issuer(&issuer.fields, issuer.is_root(), below, self.now)?;
        self.extend(&[chain, &[issuer]].concat())
    }
}

/// Where a CA limits the names below it, webpki must accept the chain too.
fn check_names(chain: &[&Link], now: UnixTime) -> Result<(), Flaw> {
    let [leaf, between @ .., root] = chain else { return Ok(()) };
    if !chain[1..].iter().any(|link| has_extension::<NameConstraints>(&link.fields)) {
        return Ok(());
    }
    let between: Vec<_> = between.iter().map(|link| link.der.clone()).collect();
    let verify = || {
        let roots = [webpki::anchor_from_trusted_cert(&root.der)?];
        let (all, usage) = (algorithms::SIGNATURES.all, webpki::KeyUsage::client_auth());
        let leaf = webpki::EndEntityCert::try_from(&leaf.der)?;
        leaf.verify_for_usage(all, &roots, &between, now, usage, None, None).map(drop)
    };
    verify().or(Err(Flaw::NameNotPermitted))
}

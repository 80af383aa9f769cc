//! Certificates and keys from PEM files.

use std::sync::Arc;

use rustls::crypto::aws_lc_rs::sign::any_supported_type;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;
use settings::Pem;
use x509_cert::der::oid::db::rfc5912::ID_RSASSA_PSS;

use crate::{Problem, certificate};

const KEY_TYPES: &str = "RSA of 2048 to 8192 bits, P-256, P-384, P-521 or Ed25519";

/// Every object of one kind in a file, of which there must be at least one.
pub fn objects<T: PemObject>(pem: &Pem, what: &str) -> Result<Vec<T>, Problem> {
    // PEM is ASCII, so this drops a byte order mark and undoes UTF-16.
    let text: Vec<u8> = pem.bytes.iter().copied().filter(|byte| (1..0x80).contains(byte)).collect();
    match T::pem_slice_iter(&text).collect::<Result<Vec<_>, _>>() {
        Ok(found) if !found.is_empty() => Ok(found),
        _ if text.windows(9).any(|word| word == b"ENCRYPTED") => Err(Problem::with_file(
            pem,
            what,
            "it is encrypted, and \"openssl pkey\" can decrypt it",
        )),
        Ok(_) => Err(Problem::with_file(pem, what, format_args!("it holds no {what} in PEM form"))),
        Err(error) => Err(Problem::with_file(pem, what, error)),
    }
}

/// A certificate chain with the key of its first certificate.
pub fn load(chain: &Pem, key: &Pem) -> Result<Arc<CertifiedKey>, Problem> {
    let certificates = objects::<CertificateDer>(chain, "certificate")?;
    let bad_key = |cause: &str| Problem::with_file(key, "certificate key", cause);
    // rustls's own check refuses version 1 certificates, which `openssl req -x509` can make.
    let not_x509 = |_| Problem::with_file(chain, "certificate", "it is not valid X.509");
    let leaf = certificate::parse(&certificates[0]).map_err(not_x509)?;
    let public_key = certificate::public_key(&leaf).map_err(not_x509)?;
    if leaf.tbs_certificate.subject_public_key_info.algorithm.oid == ID_RSASSA_PSS {
        return Err(bad_key("a key of the type RSA-PSS cannot be used; make a plain RSA key"));
    }
    let signer = any_supported_type(&objects::<PrivateKeyDer>(key, "certificate key")?[0])
        .map_err(|_| bad_key(&format!("it is damaged, or is not {KEY_TYPES}")))?;
    if signer.public_key().is_some_and(|ours| ours != public_key) {
        let certificate = chain.path.display();
        return Err(bad_key(&format!(
            "it is not the key of the first certificate in \"{certificate}\""
        )));
    }
    Ok(Arc::new(CertifiedKey::new(certificates, signer)))
}

//! `ssl_verify_client`.
//!
//! The handshake only proves that the client has the key of its certificate. Whether that is to be
//! trusted is judged afterwards, also for a resumed session, so that a refusal can be a page.
//!
//! webpki cannot judge it: private CAs commonly issue what OpenSSL accepts and the Web does not,
//! such as version 1 certificates and CRLs, or a client's certificate that is marked as a CA.

mod constraints;
mod distinguished_name;
mod flaw;
mod presented;
mod request;
mod revocation;
mod signed;
mod trust;

pub use distinguished_name::DistinguishedName;
pub use flaw::Flaw;
pub use presented::ClientCertificate;
pub use request::{CertificateRequest, noting_signature, noting_signature_now};
pub use revocation::RevocationList;
pub use trust::Trust;

//! A client's certificate, as the `$ssl_client_*` variables show it.

use aws_lc_rs::digest::{Digest, SHA1_FOR_LEGACY_USE_ONLY, digest};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rustls::pki_types::UnixTime;
use x509_cert::Certificate;
use x509_cert::time::{Time, Validity};

use super::distinguished_name::{DistinguishedName, hex};
use super::flaw::Flaw;

#[derive(Debug)]
pub struct ClientCertificate {
    pub verdict: Result<(), Flaw>,
    pub subject: DistinguishedName,
    pub issuer: DistinguishedName,
    /// In hex.
    pub serial: String,
    validity: Validity,
    der: Vec<u8>,
}

impl ClientCertificate {
    pub(super) fn new(der: &[u8], parsed: &Certificate, verdict: Result<(), Flaw>) -> Self {
        let fields = &parsed.tbs_certificate;
        let serial = match fields.serial_number.as_bytes() {
            [0, unsigned @ ..] if !unsigned.is_empty() => unsigned,
            all => all,
        };
        Self {
            verdict,
            subject: DistinguishedName::new(&fields.subject),
            issuer: DistinguishedName::new(&fields.issuer),
            serial: hex(serial),
            validity: fields.validity,
            der: der.into(),
        }
    }

    pub fn fingerprint(&self) -> Digest {
        digest(&SHA1_FOR_LEGACY_USE_ONLY, &self.der)
    }

    pub fn push_pem(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(b"-----BEGIN CERTIFICATE-----\n");
        for line in STANDARD.encode(&self.der).as_bytes().chunks(64) {
            out.extend_from_slice(line);
            out.push(b'\n');
        }
        out.extend_from_slice(b"-----END CERTIFICATE-----\n");
    }

    pub fn push_start(&self, out: &mut Vec<u8>) {
        push_time(self.validity.not_before, out);
    }

    pub fn push_end(&self, out: &mut Vec<u8>) {
        push_time(self.validity.not_after, out);
    }

    pub fn days_left(&self) -> u64 {
        let end = self.validity.not_after.to_unix_duration().as_secs();
        end.saturating_sub(UnixTime::now().as_secs()) / (24 * 3600)
    }
}

/// As in `Feb  3 04:05:06 2027 GMT`.
fn push_time(time: Time, out: &mut Vec<u8>) {
    let time = time.to_date_time();
    let month = &"JanFebMarAprMayJunJulAugSepOctNovDec"[3 * usize::from(time.month() - 1)..][..3];
    let clock = format!("{:02}:{:02}:{:02}", time.hour(), time.minutes(), time.seconds());
    out.extend(format!("{month} {:2} {clock} {} GMT", time.day(), time.year()).bytes());
}

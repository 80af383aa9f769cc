//! Any certificate can be judged and shown, none is trusted without a CA, and any CRL can be read.
#![no_main]

use std::time::Duration;

use rustls_pki_types::UnixTime;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let _ = tls::RevocationList::parse(input);
    let now = UnixTime::since_unix_epoch(Duration::from_secs(1_800_000_000));
    let Some(certificate) = tls::Trust::default().judge(&[input.into()], now) else { return };
    assert!(certificate.verdict.is_err());
    for name in [&certificate.subject, &certificate.issuer] {
        let mut bytes = name.rfc2253.bytes().chain(name.legacy.bytes());
        assert!(bytes.all(|byte| matches!(byte, b' '..=b'~')));
    }
    certificate.push_start(&mut Vec::new());
    certificate.push_end(&mut Vec::new());
});

//! `$ssl_*`.

use std::io::Write;

use settings::Variable::{self, *};
use tls::{ClientCertificate, TlsSession};
use wire::{Scratch, text, uri};

/// Appends the value of one of these variables, and says whether it has one.
pub(super) fn variable(session: &TlsSession, variable: &Variable, out: &mut Vec<u8>) -> bool {
    let start = out.len();
    match (variable, session.client.as_deref()) {
        (SslAlpnProtocol, _) => {
            out.extend_from_slice(&session.alpn);
            return true;
        }
        (SslCipher, _) => out.extend(session.cipher.bytes()),
        (SslCiphers, _) => session.offer.push_ciphers(out),
        (SslClientSigalg, _) => out.extend(session.client_signature.bytes()),
        (SslClientVerify, None) => out.extend_from_slice(b"NONE"),
        (SslCurve, _) => out.extend(session.curve.bytes()),
        (SslCurves, _) => session.offer.push_curves(out),
        (SslEarlyData | SslEch, _) => {}
        (SslProtocol, _) => out.extend(session.protocol.bytes()),
        (SslServerName, _) => out.extend(session.server_name.bytes()),
        (SslSessionId, _) => push_hex(&session.id, out),
        (SslSessionReused, _) => out.push(if session.resumed { b'r' } else { b'.' }),
        (SslSigalg, _) => out.extend(session.signature.bytes()),
        (SslSigalgs, _) => session.offer.push_signatures(out),
        (_, Some(certificate)) => push_of_certificate(certificate, variable, out),
        (_, None) => {}
    }
    out.len() > start
}

fn push_of_certificate(certificate: &ClientCertificate, variable: &Variable, out: &mut Vec<u8>) {
    let pem = || {
        let mut pem = Scratch::new();
        certificate.push_pem(&mut pem);
        pem
    };
    match variable {
        SslClientCert => {
            for &byte in pem().trim_ascii_end() {
                out.push(byte);
                out.extend((byte == b'\n').then_some(b'\t'));
            }
        }
        SslClientEscapedCert => uri::escape(out, &pem(), uri::Escape::Component),
        SslClientRawCert => certificate.push_pem(out),
        SslClientFingerprint => push_hex(certificate.fingerprint().as_ref(), out),
        SslClientIssuer => out.extend(certificate.issuer.rfc2253.bytes()),
        SslClientIssuerLegacy => out.extend(certificate.issuer.legacy.bytes()),
        SslClientSubject => out.extend(certificate.subject.rfc2253.bytes()),
        SslClientSubjectLegacy => out.extend(certificate.subject.legacy.bytes()),
        SslClientSerial => out.extend(certificate.serial.bytes()),
        SslClientStart => certificate.push_start(out),
        SslClientEnd => certificate.push_end(out),
        SslClientRemain => text::push_number(out, certificate.days_left()),
        SslClientVerify => match certificate.verdict {
            Ok(()) => out.extend_from_slice(b"SUCCESS"),
            Err(flaw) => drop(write!(out, "FAILED:{flaw}")),
        },
        _ => {}
    }
}

fn push_hex(bytes: &[u8], out: &mut Vec<u8>) {
    let start = out.len();
    bytes.iter().for_each(|&byte| text::push_hex(out, byte));
    out[start..].make_ascii_lowercase();
}

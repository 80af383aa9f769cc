use crate::call::Call;
use crate::openssl;
use settings::{CipherSuite, KeyExchange, PemId, Place, TlsVersions, VerifyClient};
use syntax::{Fault, Result, quote};

section! { "TLS"
    "ssl_certificate" "FILE" in HTTP_SERVER, repeats
        "The server's certificate and its chain, in PEM. Give one for each type of key. A reload reads it again."
        |c| { let pem = pem(c)?; c.extend([pem], |c| &mut c.server().tls.certificates) };
    "ssl_certificate_key" "FILE" in HTTP_SERVER, repeats
        "The certificate's key, in PEM, without a password: RSA of 2048 to 8192 bits, P-256, P-384, P-521 or Ed25519."
        |c| { let pem = pem(c)?; c.extend([pem], |c| &mut c.server().tls.keys) };
    "ssl_protocols" "VERSION..." in HTTP_SERVER = "TLSv1.2 TLSv1.3", repeats
        "Versions before `TLSv1.2` are left out, with a warning."
        |c| { let so_far = c.server().tls.versions; c.server().tls.versions = versions(c, so_far)? };
    "ssl_ciphers" "LIST" in HTTP_SERVER = "HIGH:!aNULL:!MD5"
        "The cipher suites for TLS 1.2, in OpenSSL's notation. Only ECDHE with AES-GCM or ChaCha20 is offered."
        |c| (c.server().tls.ciphers, c.scope.inherited.ssl_ciphers) = ciphers(c)?;
    "ssl_prefer_server_ciphers" "on | off" in HTTP_SERVER = "off"
        "Whether the server's order of cipher suites wins."
        |c| c.server().tls.prefer_server_ciphers = c.flag()?;
    "ssl_ecdh_curve" "auto | LIST" in HTTP_SERVER = "auto"
        "The groups for key exchange, joined by colons. `auto` is `X25519MLKEM768:X25519:P-256:P-384:P-521`. \
         There are also `SecP256r1MLKEM768`, `SecP384r1MLKEM1024`, `MLKEM768` and `MLKEM1024`."
        |c| (c.server().tls.groups, c.scope.inherited.ssl_ecdh_curve) = groups(c)?;
    "ssl_session_cache" "off | none | [builtin[:SIZE]] [shared:NAME:SIZE]" in HTTP_SERVER = "none"
        "Whether sessions are kept on the server. Each worker keeps its own."
        |c| c.server().tls.session_cache = session_cache(c)?;
    "ssl_session_tickets" "on | off" in HTTP_SERVER = "on"
        "Whether sessions are resumed from tickets."
        |c| c.server().tls.session_tickets = c.flag()?;
    "ssl_session_timeout" "TIME" in HTTP_SERVER = "5m"
        "How long a session can be resumed."
        |c| c.server().tls.session_timeout = c.time()?;
    "ssl_reject_handshake" "on | off" in HTTP_SERVER = "off"
        "Refuses handshakes for this server's names."
        |c| c.server().tls.reject_handshake = c.flag()?;
    "ssl_verify_client" "on | off | optional | optional_no_ca" in HTTP_SERVER = "off"
        "Asks clients for a certificate. A bad one gets a 495, and with `on` none gets a 496; both are sent as 400. \
         `optional_no_ca` also lets in a certificate from an unknown issuer. See `$ssl_client_verify`."
        |c| c.server().tls.clients.verify = c.choice(&[
            ("on", VerifyClient::On), ("off", VerifyClient::Off),
            ("optional", VerifyClient::Optional), ("optional_no_ca", VerifyClient::OptionalNoCa),
        ])?;
    "ssl_client_certificate" "FILE" in HTTP_SERVER
        "The CAs that clients' certificates must come from, in PEM. Their names are sent to clients."
        |c| c.server().tls.clients.named = optional_pem(c)?;
    "ssl_trusted_certificate" "FILE" in HTTP_SERVER
        "More such CAs, whose names are not sent. It is read only for `ssl_verify_client`."
        |c| c.scope.inherited.ssl_trusted_certificate = (!c.is(""))
            .then(|| c.path_under(c.draft.layout.directory(), c.arg()))
            .transpose()?
            .map(|path| (path, c.node.place.clone()));
    "ssl_crl" "FILE" in HTTP_SERVER
        "Lists of revoked certificates, in PEM. Each CA of a client's chain needs a current one. A reload reads it again."
        |c| c.server().tls.clients.crl = optional_pem(c)?;
    "ssl_verify_depth" "NUMBER" in HTTP_SERVER = "1"
        "The most certificates between a client's and its root."
        |c| c.server().tls.clients.depth = c.number()?;
    "ssl_dhparam" "FILE" in HTTP_SERVER
        "Accepted with a warning: there are no DHE cipher suites."
        |c| gap(c, true, DHE);
    "ssl_stapling" "on | off" in HTTP_SERVER
        "Accepted with a warning: OCSP responses are not stapled."
        |c| gap(c, c.flag()?, "OCSP stapling");
    "ssl_early_data" "on | off" in HTTP_SERVER
        "Accepted with a warning: clients send their request after the handshake."
        |c| gap(c, c.flag()?, "early data");
    "ssl_session_ticket_key" "FILE" in HTTP_SERVER, repeats
        "Accepted with a warning: the keys of tickets are random."
        |c| gap(c, true, "ticket keys from a file");
}

const DHE: &str = "DHE key exchange";

fn gap(c: &mut Call, asked_for: bool, feature: &str) {
    if asked_for {
        c.draft.tls_gaps.push((feature.into(), c.node.place.clone()));
    }
}

/// An empty name takes back what was inherited.
fn optional_pem(c: &mut Call) -> Result<Option<PemId>> {
    (!c.is("")).then(|| pem(c)).transpose()
}

pub(super) fn pem(c: &mut Call) -> Result<PemId> {
    pem_of(c, c.arg())
}

pub(super) fn pem_of(c: &mut Call, word: &[u8]) -> Result<PemId> {
    if word.contains(&b'$') || word.starts_with(b"data:") || word.starts_with(b"engine:") {
        return Err(c.unsupported(word, "name a file, without variables"));
    }
    let path = c.path_under(c.draft.layout.directory(), word)?;
    Ok(c.draft.pem(path, &c.node.place))
}

/// A second line in the same block adds to the first.
pub(super) fn versions(c: &mut Call, so_far: TlsVersions) -> Result<TlsVersions> {
    let mut versions = if c.first { TlsVersions::default() } else { so_far };
    for word in c.args {
        match word.to_ascii_lowercase().as_slice() {
            b"tlsv1.2" => versions.tls_1_2 = true,
            b"tlsv1.3" => versions.tls_1_3 = true,
            b"sslv2" | b"sslv3" | b"tlsv1" | b"tlsv1.1" => gap(c, true, "versions before TLS 1.2"),
            _ => return Err(c.invalid(word, "it must be TLSv1.2 or TLSv1.3")),
        }
    }
    if versions == TlsVersions::default() {
        return Err(Fault::new(
            "none of these versions of TLS is supported",
            "add TLSv1.2 or TLSv1.3",
        ));
    }
    Ok(versions)
}

/// With its place, for a warning that depends on the block's other settings.
pub(super) fn ciphers(c: &mut Call) -> Result<(Vec<CipherSuite>, Place)> {
    let list = c.text()?;
    gap(c, list.split(':').any(|suite| suite.starts_with("DHE-")), DHE);
    let selection = openssl::ciphers::select(&list);
    for rule in selection.malformed {
        c.warn(c.invalid(rule.as_bytes(), "it is ignored; see \"man openssl-ciphers\""));
    }
    Ok((selection.suites, c.node.place.clone()))
}

fn groups(c: &mut Call) -> Result<(Vec<KeyExchange>, Place)> {
    let list = c.text()?;
    let (groups, lacking) = openssl::groups::select(&list);
    lacking.iter().for_each(|name| gap(c, true, &format!("the curve {}", quote(name))));
    Ok((groups, c.node.place.clone()))
}

fn session_cache(c: &Call) -> Result<bool> {
    if c.is("off") || c.is("none") {
        return Ok(false);
    }
    let unknown =
        c.args.iter().find(|word| !word.starts_with(b"builtin") && !word.starts_with(b"shared:"));
    unknown.map_or(Ok(true), |word| Err(c.unknown(word)))
}

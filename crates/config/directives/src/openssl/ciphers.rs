//! A cipher list, as openssl-ciphers(1) describes it. It governs TLS 1.2 alone.

use settings::Cipher::{Aes128Gcm, Aes256Gcm, ChaCha20};
use settings::CipherSuite;

const SEPARATORS: [char; 4] = [':', ',', ';', ' '];
/// At the start of a list, each of these stands for the whole of it.
const SUITE_B: [(&str, &str); 4] = [
    ("SUITEB128ONLY", "ECDSA+AES128"),
    ("SUITEB128C2", "ECDSA+AES256"),
    ("SUITEB128", "ECDSA+AES128:ECDSA+AES256"),
    ("SUITEB192", "ECDSA+AES256"),
];

pub(crate) struct Selection<'a> {
    pub suites: Vec<CipherSuite>,
    /// The rules that OpenSSL would refuse. They have no effect.
    pub malformed: Vec<&'a str>,
}

pub(crate) fn select(list: &str) -> Selection<'_> {
    let suite_b = SUITE_B.iter().find(|(name, _)| list.starts_with(name));
    let list = suite_b.map_or(list, |(_, meaning)| meaning);
    let after_default = ["DEFAULT", "PROFILE=SYSTEM"].iter().find_map(|it| list.strip_prefix(it));
    // Each suite with whether it is chosen. One that is not keeps a place, for when it is.
    let mut order: Vec<_> = [Aes256Gcm, ChaCha20, Aes128Gcm]
        .into_iter()
        .flat_map(|cipher| [false, true].map(|rsa| CipherSuite { rsa, cipher }))
        .map(|suite| (suite, after_default.is_some()))
        .collect();
    let (mut malformed, mut level) = (Vec::new(), 0);
    for rule in rules(after_default.unwrap_or(list)) {
        let (operator, names) = rule.split_at(usize::from(rule.starts_with(['!', '-', '+', '@'])));
        let is_name = |name: &str| {
            !name.is_empty()
                && name.chars().all(|it| it.is_ascii_alphanumeric() || "-_.=".contains(it))
        };
        let has = |word: &str| names.split('+').any(|name| name.eq_ignore_ascii_case(word));
        // OpenSSL takes these two for different strengths, which no suite has at once.
        let is_possible = !(has("FIPS") && has("HIGH"));
        let matches = |suite: &CipherSuite| {
            is_possible && names.split('+').all(|name| describes(name, *suite))
        };
        match operator {
            _ if !names.split('+').all(is_name) => malformed.push(rule),
            "@" => match names.to_ascii_uppercase().as_bytes() {
                b"STRENGTH" => order
                    .sort_by_key(|(suite, chosen)| (*chosen, *chosen && suite.cipher == Aes128Gcm)),
                [name @ .., digit @ b'0'..=b'5'] if name == b"SECLEVEL=" => level = digit - b'0',
                _ => malformed.push(rule),
            },
            "!" => order.retain(|(suite, _)| !matches(suite)),
            "+" => order.sort_by_key(|(suite, chosen)| *chosen && matches(suite)),
            "-" => {
                order.sort_by_key(|(suite, chosen)| !(*chosen && matches(suite)));
                order.iter_mut().for_each(|(suite, chosen)| *chosen &= !matches(suite));
            }
            _ => {
                order.sort_by_key(|(suite, chosen)| !*chosen && matches(suite));
                order.iter_mut().for_each(|(suite, chosen)| *chosen |= matches(suite));
            }
        }
    }
    // From level 4, a suite needs more than 128 bits.
    order.retain(|(suite, chosen)| *chosen && (level < 4 || suite.cipher != Aes128Gcm));
    Selection { suites: order.into_iter().map(|(suite, _)| suite).collect(), malformed }
}

/// `!` and `@` begin a rule even with no separator before them, as in `DEFAULT@SECLEVEL=1`.
fn rules(list: &str) -> impl Iterator<Item = &str> {
    list.split(SEPARATORS)
        .flat_map(|item| {
            let starts = item.match_indices(['!', '@']).map(|(at, _)| at).chain([item.len()]);
            let mut start = 0;
            starts.map(move |end| &item[std::mem::replace(&mut start, end)..end])
        })
        .filter(|rule| !rule.is_empty())
}

/// A name that is not here describes only suites that rustls lacks. Letter case is free and the
/// standard names count, as in the newest OpenSSL.
fn describes(name: &str, CipherSuite { rsa, cipher }: CipherSuite) -> bool {
    let key = if rsa { "RSA" } else { "ECDSA" };
    let (own, standard) = match cipher {
        Aes256Gcm => ("AES256-GCM-SHA384", "AES_256_GCM_SHA384"),
        ChaCha20 => ("CHACHA20-POLY1305", "CHACHA20_POLY1305_SHA256"),
        Aes128Gcm => ("AES128-GCM-SHA256", "AES_128_GCM_SHA256"),
    };
    match name.to_ascii_uppercase().as_str() {
        "ALL" | "HIGH" | "TLSV1.2" | "ECDH" | "ECDHE" | "EECDH" | "KECDHE" | "KEECDH" => true,
        // `RSA` alone is the key exchange.
        "ARSA" => rsa,
        "AECDSA" | "ECDSA" => !rsa,
        "AES" | "AESGCM" | "FIPS" => cipher != ChaCha20,
        "AES128" => cipher == Aes128Gcm,
        "AES256" => cipher == Aes256Gcm,
        "CHACHA20" => cipher == ChaCha20,
        name => {
            name == format!("ECDHE-{key}-{own}")
                || name == format!("TLS_ECDHE_{key}_WITH_{standard}")
        }
    }
}

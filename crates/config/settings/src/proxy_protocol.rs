//! The names in `$proxy_protocol_tlv_NAME`.

use serde::{Deserialize, Serialize};

const FIELDS: [(&str, u8); 5] =
    [("alpn", 0x01), ("authority", 0x02), ("unique_id", 0x05), ("ssl", 0x20), ("netns", 0x30)];
const TLS_FIELDS: [(&str, u8); 5] =
    [("version", 0x21), ("cn", 0x22), ("cipher", 0x23), ("sig_alg", 0x24), ("key_alg", 0x25)];

/// An optional field in a header of the PROXY protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Tlv {
    Field(u8),
    TlsField(u8),
    TlsVerdict,
}

impl Tlv {
    pub fn named(name: &str) -> Option<Self> {
        let kind = |name: &str, known: &[(&str, u8)]| match name.strip_prefix("0x") {
            Some(digits) => u8::from_str_radix(digits, 16).ok(),
            None => known.iter().find(|(known, _)| *known == name).map(|(_, kind)| *kind),
        };
        match name.strip_prefix("ssl_") {
            Some("verify") => Some(Self::TlsVerdict),
            Some(name) => kind(name, &TLS_FIELDS).map(Self::TlsField),
            None => kind(name, &FIELDS).map(Self::Field),
        }
    }
}

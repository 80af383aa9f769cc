//! Subjects and issuers as OpenSSL prints them, since configurations compare the text.

use x509_cert::attr::AttributeTypeAndValue as Attribute;
use x509_cert::der::{Encode, Tag, Tagged};
use x509_cert::name::Name;

const LABELS: &[(&str, &str)] = &[
    ("2.5.4.3", "CN"),
    ("2.5.4.4", "SN"),
    ("2.5.4.5", "serialNumber"),
    ("2.5.4.6", "C"),
    ("2.5.4.7", "L"),
    ("2.5.4.8", "ST"),
    ("2.5.4.9", "street"),
    ("2.5.4.10", "O"),
    ("2.5.4.11", "OU"),
    ("2.5.4.12", "title"),
    ("2.5.4.13", "description"),
    ("2.5.4.15", "businessCategory"),
    ("2.5.4.17", "postalCode"),
    ("2.5.4.41", "name"),
    ("2.5.4.42", "GN"),
    ("2.5.4.43", "initials"),
    ("2.5.4.44", "generationQualifier"),
    ("2.5.4.46", "dnQualifier"),
    ("2.5.4.65", "pseudonym"),
    ("2.5.4.72", "role"),
    ("2.5.4.97", "organizationIdentifier"),
    ("0.9.2342.19200300.100.1.1", "UID"),
    ("0.9.2342.19200300.100.1.25", "DC"),
    ("1.2.840.113549.1.9.1", "emailAddress"),
    ("1.2.840.113549.1.9.2", "unstructuredName"),
    ("1.3.6.1.4.1.311.60.2.1.1", "jurisdictionL"),
    ("1.3.6.1.4.1.311.60.2.1.2", "jurisdictionST"),
    ("1.3.6.1.4.1.311.60.2.1.3", "jurisdictionC"),
];

/// Both forms are printable ASCII.
#[derive(Debug, Default)]
pub struct DistinguishedName {
    /// As in `CN=ann,O=Example`.
    pub rfc2253: String,
    /// As in `/O=Example/CN=ann`.
    pub legacy: String,
}

impl DistinguishedName {
    pub(super) fn new(name: &Name) -> Self {
        let (mut parts, mut legacy) = (Vec::new(), String::new());
        for part in &name.0 {
            let mut pairs = Vec::new();
            for attribute in part.0.iter() {
                let number = attribute.oid.to_string();
                let known = LABELS.iter().find(|(it, _)| *it == number).map(|(_, label)| *label);
                let label = known.unwrap_or(&number);
                let separator = if pairs.is_empty() { '/' } else { '+' };
                legacy += &format!("{separator}{label}={}", escape_legacy(attribute.value.value()));
                pairs.push(match known.and(text(attribute)) {
                    Some(text) => format!("{label}={}", escape(text.as_bytes())),
                    None => {
                        format!("{label}=#{}", hex(&attribute.value.to_der().unwrap_or_default()))
                    }
                });
            }
            pairs.reverse();
            parts.push(pairs.join("+"));
        }
        parts.reverse();
        Self { rfc2253: parts.join(","), legacy }
    }
}

fn text(attribute: &Attribute) -> Option<String> {
    let bytes = attribute.value.value();
    match attribute.value.tag() {
        Tag::Utf8String => String::from_utf8(bytes.into()).ok(),
        Tag::BmpString => {
            let (units, []) = bytes.as_chunks::<2>() else { return None };
            char::decode_utf16(units.iter().copied().map(u16::from_be_bytes))
                .map(Result::ok)
                .collect()
        }
        Tag::PrintableString
        | Tag::Ia5String
        | Tag::TeletexString
        | Tag::NumericString
        | Tag::VisibleString => Some(bytes.iter().copied().map(char::from).collect()),
        _ => None,
    }
}

fn escape(text: &[u8]) -> String {
    let mut out = String::new();
    for (at, &byte) in text.iter().enumerate() {
        let is_special = b",+\"\\<>;".contains(&byte)
            || (at == 0 && matches!(byte, b' ' | b'#'))
            || (at + 1 == text.len() && byte == b' ');
        match byte {
            b' '..=b'~' => out.extend(is_special.then_some('\\').into_iter().chain([byte.into()])),
            _ => out += &format!("\\{byte:02X}"),
        }
    }
    out
}

fn escape_legacy(bytes: &[u8]) -> String {
    let escape = |&byte: &u8| match byte {
        b'/' | b'+' => format!("\\{}", char::from(byte)),
        b' '..=b'~' => char::from(byte).into(),
        _ => format!("\\x{byte:02X}"),
    };
    bytes.iter().map(escape).collect()
}

pub(super) fn hex(bytes: &[u8]) -> String {
    bytes.iter().fold(String::new(), |all, byte| all + &format!("{byte:02X}"))
}

//! The lines of an htpasswd file: `NAME:HASH`, and perhaps `:COMMENT`.

use std::borrow::Cow;
use std::collections::HashMap;

pub struct Users(HashMap<String, Vec<u8>>);

impl Users {
    /// Of two lines for one name, the first counts.
    pub fn parse(bytes: &[u8]) -> Result<Self, &'static str> {
        let mut users = HashMap::new();
        for line in syntax::decode(bytes)?.split(|&byte| byte == b'\n') {
            let mut fields = line.split(|&byte| byte == b':');
            if let (Some(name), Some(hash), false) =
                (fields.next(), fields.next(), line.starts_with(b"#"))
            {
                users.entry(text(name).into_owned()).or_insert_with(|| hash.to_vec());
            }
        }
        Ok(Self(users))
    }

    pub fn hash_of(&self, name: &[u8]) -> Option<&[u8]> {
        self.0.get(&*text(name)).map(Vec::as_slice)
    }
}

/// What is not UTF-8 is Latin-1, in files as from clients.
pub(crate) fn text(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes)
        .map_or_else(|_| bytes.iter().copied().map(char::from).collect(), Cow::from)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_a_file_reads_alike() {
        let file = "#bob:old\r\n\r\nann:first:a comment\r\nann:second\r\nzo\u{eb}:hers";
        let wide = "\u{feff}".encode_utf16().chain(file.encode_utf16()).flat_map(u16::to_le_bytes);
        let latin = file.chars().map(|letter| letter as u8);
        for bytes in [format!("\u{feff}{file}").into_bytes(), wide.collect(), latin.collect()] {
            let users = Users::parse(&bytes).unwrap();
            assert_eq!(users.hash_of(b"ann").unwrap(), b"first");
            assert_eq!(users.hash_of("zo\u{eb}".as_bytes()).unwrap(), b"hers");
            assert_eq!(users.0.len(), 2);
        }
    }
}

//! The kinds of hash in an htpasswd file.

use aws_lc_rs::digest::{Context, SHA1_FOR_LEGACY_USE_ONLY, SHA1_OUTPUT_LEN};
use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use sha_crypt::Params;
use subtle::ConstantTimeEq;

use crate::crypt;
use crate::users::text;

/// SHA-crypt's work grows with the square of the length. crypt(3) stops here too.
const LONGEST_PASSWORD: usize = 512;
/// The most that `htpasswd -C` takes.
const HIGHEST_COST: u32 = 17;
const MOST_ROUNDS: u32 = 5_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Unusable {
    #[error("the hash is damaged or of an unknown kind; make it again with \"htpasswd -B\"")]
    Unknown,
    #[error(
        "the hash is too costly; the limits are {HIGHEST_COST} for bcrypt and {MOST_ROUNDS} rounds for SHA-crypt"
    )]
    TooCostly,
}

pub enum Hash<'a> {
    Plain(&'a [u8]),
    /// The digest, and then the salt if there is one.
    Sha1(Vec<u8>),
    Des(&'a str),
    Md5 {
        magic: &'a [u8],
        salt: &'a [u8],
        hash: &'a [u8],
    },
    Sha256 {
        rounds: Params,
        salt: &'a [u8],
        hash: &'a [u8],
    },
    Sha512 {
        rounds: Params,
        salt: &'a [u8],
        hash: &'a [u8],
    },
    Bcrypt(&'a str),
}

impl<'a> Hash<'a> {
    pub fn parse(stored: &'a [u8]) -> Result<Self, Unusable> {
        if let Some(password) = stored.strip_prefix(b"{PLAIN}") {
            return Ok(Self::Plain(password));
        }
        let stored = str::from_utf8(stored.trim_ascii()).map_err(|_| Unusable::Unknown)?;
        if let Some(encoded) = stored.strip_prefix("{SHA}").or(stored.strip_prefix("{SSHA}")) {
            let bytes = STANDARD_NO_PAD.decode(encoded.trim_end_matches('=')).ok();
            let whole = bytes.filter(|bytes| bytes.len() >= SHA1_OUTPUT_LEN);
            return whole.map(Self::Sha1).ok_or(Unusable::Unknown);
        }
        let number = |digits: &str, most| match digits.parse::<u32>() {
            Ok(number) if number > most => Err(Unusable::TooCostly),
            parsed => parsed.map_err(|_| Unusable::Unknown),
        };
        let sha = |id, rounds, salt: &'a str, hash: &'a str| {
            let (salt, hash) = (salt.as_bytes(), hash.as_bytes());
            if id == "5" {
                Self::Sha256 { rounds, salt, hash }
            } else {
                Self::Sha512 { rounds, salt, hash }
            }
        };
        let is_digit = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'/');
        match *stored.splitn(6, '$').collect::<Vec<_>>() {
            [_] if stored.len() == 13 && stored.bytes().all(is_digit) => Ok(Self::Des(stored)),
            ["", id @ ("1" | "apr1"), salt, hash] if salt.len() <= 8 => Ok(Self::Md5 {
                magic: &stored.as_bytes()[..id.len() + 2],
                salt: salt.as_bytes(),
                hash: hash.as_bytes(),
            }),
            ["", "2a" | "2b" | "2y", cost, _] if stored.len() == 60 => {
                number(cost, HIGHEST_COST).map(|_| Self::Bcrypt(stored))
            }
            ["", id @ ("5" | "6"), salt, hash] => Ok(sha(id, Params::default(), salt, hash)),
            ["", id @ ("5" | "6"), rounds, salt, hash] => {
                let rounds = number(rounds.strip_prefix("rounds=").unwrap_or(""), MOST_ROUNDS)?;
                Ok(sha(id, Params::new(rounds).map_err(|_| Unusable::Unknown)?, salt, hash))
            }
            _ => Err(Unusable::Unknown),
        }
    }

    /// Whether it takes less time than a trip to another thread.
    pub fn is_quick(&self) -> bool {
        matches!(self, Self::Plain(_) | Self::Sha1(_))
    }

    pub fn matches(&self, password: &[u8]) -> bool {
        let same = |one: &[u8], other: &[u8]| bool::from(one.ct_eq(other));
        match *self {
            Self::Plain(stored) => same(text(stored).as_bytes(), text(password).as_bytes()),
            Self::Sha1(ref stored) => {
                stored.split_at_checked(SHA1_OUTPUT_LEN).is_some_and(|(hash, salt)| {
                    let mut digest = Context::new(&SHA1_FOR_LEGACY_USE_ONLY);
                    digest.update(password);
                    digest.update(salt);
                    same(hash, digest.finish().as_ref())
                })
            }
            _ if password.len() > LONGEST_PASSWORD || password.contains(&0) => false,
            #[expect(deprecated, reason = "it makes no new hash")]
            Self::Des(stored) => crypt3_rs::crypt::unix::hash_with(stored, password)
                .is_ok_and(|hash| same(stored.as_bytes(), hash.as_bytes())),
            Self::Md5 { magic, salt, hash } => same(hash, &crypt::md5(magic, salt, password)),
            Self::Sha256 { rounds, salt, hash } => {
                same(hash, &crypt::sha256(rounds, salt, password))
            }
            Self::Sha512 { rounds, salt, hash } => {
                same(hash, &crypt::sha512(rounds, salt, password))
            }
            Self::Bcrypt(stored) => bcrypt::verify(password, stored).unwrap_or(false),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of `open sesame`. The crypt(3) forms come from `htpasswd` and `openssl passwd`.
    const HASHES: [&str; 9] = [
        "$apr1$pepper$q1evYAGW7H1ajwuBjp4yr1",
        "$1$pepper$UGnGpttHHG/xgv/7fHUyJ/",
        "$5$pep_per$NWcZ8mbusPg93sxAtyqfou8cGEGgVeJYf6qDW4DCCt6",
        "$6$rounds=1000$H39jGR8ad8svDc.f$buzl/kBYq9la3Kd8sfveW0DGCMuMIhmNuROCo2cXfMyGfeEacXUc.LHtqR5LV/IPxfJMIygf2G4.2sh.sb.Yh1",
        "$2y$04$tQV3bg.MjEACXCFfq1KOIOcxfq3f.qSb694Egg5v5et7QQNqWTejS",
        "5yyMT.ZvWXlsI",
        "{SHA}W8r/fyL/UzygmbNAjq2HbA67qac=",
        "{SSHA}hNYeQ/3/SXXXY9MY8GjJRoIGc95wZXBwZXI=",
        "{PLAIN}open sesame",
    ];

    fn accepts(stored: &str, password: &str) -> bool {
        Hash::parse(stored.as_bytes()).is_ok_and(|hash| hash.matches(password.as_bytes()))
    }

    #[test]
    fn each_kind_takes_its_password_and_no_other() {
        for stored in HASHES {
            assert!(accepts(stored, "open sesame"), "{stored}");
            assert!(!accepts(stored, "Open sesame") && !accepts(stored, ""), "{stored}");
        }
        assert!(accepts("$apr1$s$LYgCkzwIeF7ktMUxYhgq61", &"0123456789".repeat(4)));
    }

    #[test]
    fn no_part_of_a_hash_lets_anyone_in() {
        for stored in HASHES.map(|stored| stored.trim_end_matches('=')) {
            let lengths =
                (0..stored.len()).filter(|length| *length < 16 || length + 1 == stored.len());
            for part in lengths.map(|length| &stored[..length]) {
                assert!(!accepts(part, "open sesame"), "{part}");
            }
        }
    }

    #[test]
    fn endless_work_is_refused() {
        for stored in [format!("$2y$31${}", "a".repeat(53)), "$6$rounds=999999999$salt$hash".into()]
        {
            assert_eq!(Hash::parse(stored.as_bytes()).err(), Some(Unusable::TooCostly));
        }
    }
}

//! Hashes of keys and variants, and the file names made from them.

use md5::{Digest, Md5};
use wire::Headers;
use xxhash_rust::xxh3::xxh3_128;

/// The MD5 that names a file and its node in the zone.
pub type Hash = [u8; 16];

const HEX_LEN: usize = 32;
const TEMP_DIGITS: usize = 10;

pub fn key_hash(key: &[u8]) -> Hash {
    Md5::digest(key).into()
}

/// The hash of the variant that a request selects from a response with the given `Vary`.
pub fn variant_hash(main: &Hash, vary: &[u8], request: &Headers) -> Hash {
    hash_of_fields(main, words(vary), request)
}

/// The names of the variants that requests share if they differ only in `Accept-Encoding`, by number.
pub fn shared_variant_hashes(
    main: &Hash,
    vary: &[u8],
    request: &Headers,
) -> impl Fn(u8) -> Hash + use<> {
    let others = words(vary).filter(|name| !name.eq_ignore_ascii_case(b"accept-encoding"));
    let common = hash_of_fields(main, others, request);
    move |number| derive([&common, b"S", &[number]])
}

/// The name of what `method` and `recipe` make of the file called `original`.
#[inline]
pub fn form_hash(original: &Hash, method: [u8; 3], recipe: &[u8]) -> Hash {
    let recipe = if recipe.is_empty() { Hash::default() } else { Md5::digest(recipe).into() };
    derive([original, b"F", &method, &recipe])
}

/// What the forms of `original` that have a recipe are counted under. No file has this name.
pub fn all_forms_hash(original: &Hash) -> Hash {
    form_hash(original, [u8::MAX; 3], &[])
}

/// What a client can choose has been through MD5 before, so none can aim at another file's name.
#[inline]
fn derive<const PARTS: usize>(parts: [&[u8]; PARTS]) -> Hash {
    let (mut text, mut len) = ([0; 48], 0);
    for part in parts {
        text[len..][..part.len()].copy_from_slice(part);
        len += part.len();
    }
    xxh3_128(&text[..len]).to_le_bytes()
}

fn hash_of_fields<'a>(
    main: &Hash,
    names: impl Iterator<Item = &'a [u8]>,
    request: &Headers,
) -> Hash {
    const LISTS: [&[u8]; 3] = [b"accept-charset", b"accept-encoding", b"accept-language"];

    let mut md5 = Md5::new_with_prefix(main);
    for varied in names {
        varied.iter().for_each(|byte| md5.update([byte.to_ascii_lowercase()]));
        md5.update(b":");
        let is_list = LISTS.iter().any(|list| list.eq_ignore_ascii_case(varied));
        let mut separator: &[u8] = b"";
        let mut add = |value: &[u8]| {
            md5.update(std::mem::replace(&mut separator, b","));
            md5.update(value);
        };
        for value in request.get_all(varied) {
            if is_list { words(value).for_each(&mut add) } else { add(value) }
        }
        md5.update(b"\r\n");
    }
    md5.finalize().into()
}

fn words(list: &[u8]) -> impl Iterator<Item = &[u8]> {
    list.split(|byte| matches!(byte, b' ' | b',')).filter(|word| !word.is_empty())
}

/// A hash as it is written in a file name.
pub fn hex(hash: &Hash) -> [u8; HEX_LEN] {
    std::array::from_fn(|at| {
        b"0123456789abcdef"[usize::from(hash[at / 2] >> (4 - at % 2 * 4) & 15)]
    })
}

/// The name of a temporary file: the entry's name, a dot, and the last ten digits of `number`.
pub fn temp_name(hash: &Hash, number: u64) -> String {
    let mut name: String = hex(hash).into_iter().map(char::from).collect();
    name.push_str(&format!(".{:0TEMP_DIGITS$}", number % 10_u64.pow(TEMP_DIGITS as u32)));
    name
}

/// A file name that belongs to a cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Name {
    pub hash: Hash,
    /// The number of a temporary file.
    pub temp: Option<u64>,
}

impl Name {
    pub fn parse(name: &[u8]) -> Option<Name> {
        let (digits, suffix) = name.split_at_checked(HEX_LEN)?;
        let mut hash = Hash::default();
        for (byte, pair) in hash.iter_mut().zip(digits.chunks_exact(2)) {
            *byte = hex_digit(pair[0])? << 4 | hex_digit(pair[1])?;
        }
        let temp = match suffix {
            [] => None,
            [b'.', number @ ..]
                if number.len() == TEMP_DIGITS && number.iter().all(u8::is_ascii_digit) =>
            {
                Some(number.iter().fold(0, |sum, digit| sum * 10 + u64::from(digit - b'0')))
            }
            _ => return None,
        };
        Some(Name { hash, temp })
    }
}

/// Whether a directory of this name can be one of the `levels`.
pub(crate) fn is_level(name: &[u8]) -> bool {
    matches!(name.len(), 1 | 2) && name.iter().all(|digit| hex_digit(*digit).is_some())
}

fn hex_digit(digit: u8) -> Option<u8> {
    match digit {
        b'0'..=b'9' => Some(digit - b'0'),
        b'a'..=b'f' => Some(digit - b'a' + 10),
        _ => None,
    }
}

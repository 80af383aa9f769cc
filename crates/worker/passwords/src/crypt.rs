//! The last field of the `$ID$SALT$HASH` forms of crypt(3).

use md5::{Digest, Md5};
use sha_crypt::{Params, sha256_crypt, sha512_crypt};

/// MD5-crypt. Apache's differs only in its `magic`.
pub fn md5(magic: &[u8], salt: &[u8], password: &[u8]) -> Vec<u8> {
    let sum = |parts: &[&[u8]]| parts.iter().fold(Md5::new(), Md5::chain_update);
    let filler = sum(&[password, salt, password]).finalize();
    let mut first = sum(&[password, magic, salt]);
    password.chunks(filler.len()).for_each(|chunk| first.update(&filler[..chunk.len()]));
    for bit in 0..usize::BITS - password.len().leading_zeros() {
        first.update([if password.len() >> bit & 1 == 1 { 0 } else { password[0] }]);
    }
    let digest = (0..1000).fold(first.finalize(), |digest, round| {
        let unless_multiple = |of, part| if round % of == 0 { &[][..] } else { part };
        let mut ends = [&digest[..], password];
        ends.rotate_left(round % 2);
        sum(&[ends[0], unless_multiple(3, salt), unless_multiple(7, password), ends[1]]).finalize()
    });
    let triples = (0..4).map(|at| [at, at + 6, at + 12]).chain([[4, 10, 5]]);
    encode(&digest, triples, &[11])
}

pub fn sha256(rounds: Params, salt: &[u8], password: &[u8]) -> Vec<u8> {
    let triples = (0..10).map(|at| rotated([at, at + 10, at + 20], 2 * at));
    encode(&sha256_crypt(password, salt, rounds), triples, &[31, 30])
}

pub fn sha512(rounds: Params, salt: &[u8], password: &[u8]) -> Vec<u8> {
    let triples = (0..21).map(|at| rotated([at, at + 21, at + 42], at));
    encode(&sha512_crypt(password, salt, rounds), triples, &[63])
}

fn rotated(mut triple: [usize; 3], steps: usize) -> [usize; 3] {
    triple.rotate_left(steps % 3);
    triple
}

/// Each scheme takes the digest's bytes in an order of its own, and spells the low bits first.
fn encode(digest: &[u8], triples: impl Iterator<Item = [usize; 3]>, rest: &[usize]) -> Vec<u8> {
    const DIGITS: &[u8] = b"./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
    let mut text = Vec::new();
    let mut spell = |group: &[usize]| {
        let bits = group.iter().fold(0, |bits, &at| bits << 8 | usize::from(digest[at]));
        text.extend((0..=group.len()).map(|digit| DIGITS[bits >> (6 * digit) & 63]));
    };
    triples.for_each(|triple| spell(&triple));
    spell(rest);
    text
}

//! `Vary`: which request fields choose among the responses for one key.

use settings::Gateway;
use wire::text::{is_token, split_list};
use wire::{Head, Headers, Scratch, accept_encoding};
use xxhash_rust::xxh3::xxh3_128;

use crate::Reason;

/// The room for the field's value in a cache file.
const LONGEST: usize = 128;

/// Lists whose members mean the same in any order and letter case.
const NEGOTIATED: [&[u8]; 3] = [b"Accept-Charset", b"Accept-Encoding", b"Accept-Language"];

/// The response's `Vary` fields joined into one, and empty if it does not vary.
pub fn names(response: &Head, settings: &Gateway) -> Result<Scratch, Reason> {
    let mut joined = Scratch::default();
    if settings.ignore_headers.vary || response.headers.list("Vary").next().is_none() {
        return Ok(joined);
    }
    for value in response.headers.get_all("Vary").filter(|value| !value.is_empty()) {
        if !joined.is_empty() {
            joined.extend_from_slice(b", ");
        }
        joined.extend_from_slice(value);
    }
    let unusable = |name: &[u8]| name == b"*" || (settings.cache.strict && !is_token(name));
    if joined.len() > LONGEST || split_list(&joined).any(unusable) {
        return Err(Reason::Vary);
    }
    Ok(joined)
}

/// A digest that is equal for requests whose fields called `names` mean the same (RFC 9111, 4.1).
/// It sees through more spellings than the hash that names a variant's file, which is nginx's.
pub fn selector(names: &[u8], request: &Headers) -> [u8; 16] {
    selector_by_coding(names, request, None)
}

/// As [`selector`], but with a `coding` as if `Accept-Encoding` named that alone.
pub fn selector_by_coding(names: &[u8], request: &Headers, coding: Option<&[u8]>) -> [u8; 16] {
    let mut text = Scratch::new();
    for name in each(names) {
        if let Some(coding) = coding.filter(|_| is_encoding(name)) {
            text.extend(coding.iter().map(u8::to_ascii_lowercase));
        } else if NEGOTIATED.iter().any(|list| list.eq_ignore_ascii_case(name)) {
            let mut members: Vec<_> = request.list(name).map(canonical).collect();
            members.sort_unstable();
            text.extend(members.join(&b','));
        } else {
            for value in request.get_all(name) {
                text.extend_from_slice(value);
                text.extend_from_slice(b", ");
            }
        }
        text.push(b'\n');
    }
    xxh3_128(&text).to_le_bytes()
}

/// The response's content coding, if it has one and `request` accepts that.
pub fn accepted_coding<'a>(response: &'a Headers, request: &Headers) -> Option<&'a [u8]> {
    let mut codings = response.list("Content-Encoding");
    let coding = codings.next().filter(|it| !it.eq_ignore_ascii_case(b"identity"))?;
    (codings.next().is_none() && accept_encoding::accepts(request, coding)).then_some(coding)
}

pub fn is_by_encoding(names: &[u8]) -> bool {
    each(names).any(is_encoding)
}

pub fn is_by_encoding_alone(names: &[u8]) -> bool {
    each(names).all(is_encoding)
}

fn is_encoding(name: &[u8]) -> bool {
    name.eq_ignore_ascii_case(b"Accept-Encoding")
}

fn each(names: &[u8]) -> impl Iterator<Item = &[u8]> {
    names.split(|byte| b", ".contains(byte)).filter(|name| !name.is_empty())
}

fn canonical(member: &[u8]) -> Vec<u8> {
    member.iter().filter(|byte| !byte.is_ascii_whitespace()).map(u8::to_ascii_lowercase).collect()
}

//! Whether a link may be followed: `$secure_link` and `$invalid_referer`.
//!
//! As in nginx, each is worked out once for a request, so a rewrite does not change it.

use std::time::SystemTime;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use md5::{Digest, Md5};
use request::{Name, Request};
use subtle::ConstantTimeEq;
use wire::{Scratch, text};

use crate::template::Variables;

pub(super) fn push_invalid_referer(request: &Request, out: &mut Vec<u8>) {
    request.values.once(Name::InvalidReferer, false, out, |out| {
        let Some(list) = request.location().referers else { return };
        let referer = request.head().headers.get("referer");
        let found = request.router().accepts_referer(list, request.route().server_id, referer);
        if found.map_err(|error| request.fail_match(error)) != Ok(true) {
            out.push(b'1');
        }
    });
}

pub(super) fn push_secure_link(request: &Request, out: &mut Vec<u8>) -> bool {
    remembered(request, Name::SecureLink, out, |out| {
        match &request.location().secure_link.secret {
            Some(secret) => out.extend_from_slice(signed_path(&request.route().uri, secret)?),
            None => out.push(if is_current(request)? { b'1' } else { b'0' }),
        }
        Some(())
    })
}

pub(super) fn push_expires(request: &Request, out: &mut Vec<u8>) -> bool {
    remembered(request, Name::SecureLinkExpires, out, |out| {
        let link = request.rendered(request.location().secure_link.link.as_ref()?);
        let (_, time) = text::split_once(&link, b',')?;
        expiry(time).map(|_| out.extend_from_slice(time))
    })
}

fn remembered(
    request: &Request,
    name: Name,
    out: &mut Vec<u8>,
    compute: impl FnOnce(&mut Vec<u8>) -> Option<()>,
) -> bool {
    let start = out.len();
    request.values.once(name, false, out, |out| compute(out).unwrap_or_default());
    out.len() > start
}

fn expiry(time: &[u8]) -> Option<u64> {
    text::parse_number(time).filter(|&time| time > 0)
}

/// Whether the link has yet to expire. `None` if its checksum is wrong.
fn is_current(request: &Request) -> Option<bool> {
    let settings = &request.location().secure_link;
    let link = request.rendered(settings.link.as_ref()?);
    let (checksum, expires) = match text::split_once(&link, b',') {
        Some((checksum, time)) => (checksum, expiry(time)?),
        None => (link.as_slice(), u64::MAX),
    };
    let digest = Md5::digest(request.rendered(settings.signed.as_ref()?).as_slice());
    let mut expected = [0; 22];
    URL_SAFE_NO_PAD.encode_slice(digest, &mut expected).ok()?;
    let (given, b"" | b"=" | b"==") = checksum.split_at_checked(expected.len())? else {
        return None;
    };
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
    bool::from(given.ct_eq(&expected)).then_some(now <= expires)
}

/// The `LINK` of `/PREFIX/HASH/LINK`, if the hash is right.
fn signed_path<'a>(path: &'a [u8], secret: &[u8]) -> Option<&'a [u8]> {
    let (_prefix, rest) = text::split_once(path.get(1..)?, b'/')?;
    let (hash, link) = text::split_once(rest, b'/')?;
    let (mut given, mut expected) = (Scratch::from(hash), Scratch::new());
    let digest = Md5::new().chain_update(link).chain_update(secret).finalize();
    digest.iter().for_each(|&byte| text::push_hex(&mut expected, byte));
    given.make_ascii_lowercase();
    expected.make_ascii_lowercase();
    bool::from(given.as_slice().ct_eq(expected.as_slice())).then_some(link)
}

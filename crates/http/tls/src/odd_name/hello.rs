//! The one extension of a ClientHello (RFC 8446, 4.1.2) that matters here.

pub const CLIENT_HELLO: u8 = 1;
pub const SERVER_NAME: [u8; 2] = [0, 0];
/// An extension type from the range for private use, which rustls passes over.
const HIDDEN: [u8; 2] = [0xff, 0x53];

/// Gives the server name's extension another type, and returns the name. The message may be cut
/// anywhere after that.
pub fn hide_name(message: &mut [u8]) -> Option<String> {
    let (at, content) = find(message, SERVER_NAME)?;
    // A list's length, the type `host_name`, and the name's length.
    let [_, _, 0, _, _, name @ ..] = content else { return None };
    let name = str::from_utf8(name).ok().filter(|_| name.iter().all(u8::is_ascii_graphic))?.into();
    message[at..][..2].copy_from_slice(&HIDDEN);
    Some(name)
}

/// The message as the client sent it, in three parts, if [`hide_name`] has changed it.
pub fn original(message: &[u8]) -> Option<[&[u8]; 3]> {
    let (at, _) = find(message, HIDDEN)?;
    Some([&message[..at], &SERVER_NAME, &message[at + 2..]])
}

/// Where the extension of this type begins, and its content.
pub fn find(message: &[u8], kind: [u8; 2]) -> Option<(usize, &[u8])> {
    // The message's length, the version and the random bytes.
    let mut rest = message.strip_prefix(&[CLIENT_HELLO])?.get(3 + 2 + 32..)?;
    // The session id, the cipher suites and the compression methods.
    for width in [1, 2, 1] {
        vector(&mut rest, width)?;
    }
    // The length of all the extensions.
    rest.split_off(..2)?;
    loop {
        let at = message.len() - rest.len();
        let (found, content) = (rest.split_off(..2)?, vector(&mut rest, 2)?);
        if found == kind {
            return Some((at, content));
        }
    }
}

/// Takes a length of `width` bytes, and that many more.
pub fn vector<'a>(rest: &mut &'a [u8], width: usize) -> Option<&'a [u8]> {
    let length = rest.split_off(..width)?.iter().fold(0, |all, byte| all << 8 | usize::from(*byte));
    rest.split_off(..length)
}

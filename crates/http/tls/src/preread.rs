//! What a ClientHello asks for, read by one who passes the handshake on.

use crate::odd_name::hello::{CLIENT_HELLO, SERVER_NAME, find, vector};

const HANDSHAKE: u8 = 22;
const ALPN: [u8; 2] = [0, 16];
const SUPPORTED_VERSIONS: [u8; 2] = [0, 43];

/// Each is empty if the client did not say.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Offer {
    /// The highest version.
    pub protocol: &'static str,
    pub server_name: Vec<u8>,
    /// With commas between them.
    pub alpn_protocols: Vec<u8>,
}

/// Puts the first message together from its records.
#[derive(Default)]
pub struct Preread {
    /// Where the next record begins.
    at: usize,
    message: Vec<u8>,
}

impl Preread {
    /// `input` is all that has arrived. `None` asks for more. What is not TLS offers nothing.
    pub fn advance(&mut self, input: &[u8]) -> Option<Offer> {
        loop {
            let mut rest = input.get(self.at..)?;
            match *rest {
                [0x80..=0xff]
                | [0x80..=0xff, _]
                | [0x80..=0xff, _, CLIENT_HELLO]
                | [0x80..=0xff, _, CLIENT_HELLO, _]
                    if self.at == 0 =>
                {
                    return None;
                }
                // The form of SSL 2, which has no extensions.
                [0x80..=0xff, _, CLIENT_HELLO, major, minor, ..] if self.at == 0 => {
                    return Some(Offer { protocol: name_of([major, minor]), ..Offer::default() });
                }
                [] | [HANDSHAKE] | [HANDSHAKE, 3, ..] => {}
                _ => return Some(Offer::default()),
            }
            rest.split_off(..3)?;
            self.message.extend_from_slice(vector(&mut rest, 2)?);
            self.at = input.len() - rest.len();
            match self.message.split_first() {
                Some((&CLIENT_HELLO, mut rest)) => {
                    if let Some(body) = vector(&mut rest, 3) {
                        return Some(offer_in(&self.message[..4 + body.len()]));
                    }
                }
                _ => return Some(Offer::default()),
            }
        }
    }
}

fn offer_in(message: &[u8]) -> Offer {
    let extension = |kind| find(message, kind).map(|(_, content)| content);
    let protocol = match (extension(SUPPORTED_VERSIONS), message) {
        (Some(_), _) => "TLSv1.3",
        (None, &[_, _, _, _, major, minor, ..]) => name_of([major, minor]),
        (None, _) => "",
    };
    // The name often chooses the server to connect to, so it must not spell a port or a socket.
    let is_host =
        |name: &&[u8]| name.iter().all(|it| it.is_ascii_alphanumeric() || b"-._".contains(it));
    // A list's length, and the type `host_name`.
    let server_name = extension(SERVER_NAME)
        .and_then(|content| vector(&mut content.get(2..)?.strip_prefix(&[0])?, 2))
        .filter(is_host);
    let mut names = extension(ALPN).and_then(|content| content.get(2..)).unwrap_or_default();
    let names: Vec<_> = std::iter::from_fn(|| vector(&mut names, 1)).collect();
    Offer {
        protocol,
        server_name: server_name.unwrap_or_default().into(),
        alpn_protocols: names.join(&b','),
    }
}

fn name_of(version: [u8; 2]) -> &'static str {
    match version {
        [0, 2] => "SSLv2",
        [3, 0] => "SSLv3",
        [3, 1] => "TLSv1",
        [3, 2] => "TLSv1.1",
        [3, 3] => "TLSv1.2",
        [3, 4] => "TLSv1.3",
        _ => "",
    }
}

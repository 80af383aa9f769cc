//! Connection IDs, which say where their packets belong.
//!
//! ```text
//! socket's position (2) │ owner (6) │ random (8)
//! ```

use quinn_proto::{ConnectionId, ConnectionIdGenerator};

use crate::secret::random;

pub const LENGTH: usize = 16;
const LONG_HEADER: u8 = 0x80;

/// One worker's endpoint on one socket. It is random, so no later worker is taken for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Owner(pub [u8; 6]);

impl Owner {
    /// Whom a datagram is for, if its ID has the length of ours. The client may have made it up.
    #[inline]
    pub fn of(datagram: &[u8]) -> Option<Self> {
        let id = match datagram {
            [0..LONG_HEADER, id @ ..] => id,
            [_, _, _, _, _, length, id @ ..] if usize::from(*length) == LENGTH => id,
            _ => return None,
        };
        id.get(..LENGTH)?[2..].first_chunk().copied().map(Self)
    }

    pub fn number(self) -> u64 {
        self.0.into_iter().fold(0, |all, byte| all << 8 | u64::from(byte))
    }

    pub fn from_number(number: u64) -> Self {
        let [_, _, bytes @ ..] = number.to_be_bytes();
        Self(bytes)
    }
}

/// The ID of a datagram from after the handshake.
#[inline]
pub fn in_short_header(datagram: &[u8]) -> Option<&[u8; LENGTH]> {
    let [0..LONG_HEADER, rest @ ..] = datagram else { return None };
    rest.first_chunk()
}

#[derive(Clone, Copy)]
pub struct Ids {
    /// The master's socket filter reads it.
    pub position: u16,
    pub owner: Owner,
}

impl ConnectionIdGenerator for Ids {
    fn generate_cid(&mut self) -> ConnectionId {
        let mut id = random::<LENGTH>();
        id[..2].copy_from_slice(&self.position.to_be_bytes());
        id[2..8].copy_from_slice(&self.owner.0);
        ConnectionId::new(&id)
    }

    fn cid_len(&self) -> usize {
        LENGTH
    }

    fn cid_lifetime(&self) -> Option<std::time::Duration> {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_kinds_of_header_name_the_owner_and_cut_ones_do_not() {
        let owner = Owner(random());
        let id = Ids { position: 258, owner }.generate_cid();
        assert_eq!(id[..2], [1, 2]);
        for header in [&[0x43][..], &[0xc3, 0, 0, 0, 1, 16]] {
            let packet = [header, &id].concat();
            assert_eq!(Owner::of(&packet), Some(owner));
            assert!((0..packet.len()).all(|length| Owner::of(&packet[..length]).is_none()));
        }
        assert_eq!(Owner::of(&[&[0xc3, 0, 0, 0, 1, 8][..], &id].concat()), None);
    }
}

use std::io;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use shared_counters::Role;

/// No message is longer.
pub(crate) const LONGEST: usize = 8192;

/// What a child is sent. The variants from `Snapshot` to `OpenChannel` come with a descriptor.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Command {
    /// Look at the zones again. It must stay first: during an upgrade, two versions wake each other.
    Wake,
    Snapshot,
    /// A socket for this `index` of the configuration's listeners, at this `position` among its sockets.
    Listener {
        index: usize,
        position: usize,
    },
    /// The next zone, in the configuration's order.
    Zone,
    /// The earlier zone whose purge word the last `Zone` shares.
    PurgeWord,
    Region(String),
    /// The next error log, put to use by `Start` or `Reopen`.
    ErrorLog,
    /// The next access log, likewise.
    AccessLog,
    OpenChannel(Peer),
    CloseChannel(Peer),
    /// Everything has been sent.
    Start {
        slot: u16,
        master: u32,
        journal: bool,
    },
    Reopen,
    Quit,
    Terminate,
}

/// A child, as the others know it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Peer {
    pub slot: u16,
    pub pid: u32,
    pub role: Role,
}

/// What a child tells the master.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Report {
    /// It is doing its job; a worker accepts.
    Ready,
    /// It has stopped accepting.
    Draining,
    /// It had no room for a peer's descriptor, and wants them again.
    PeerLost,
    /// It is about to exit, for this reason.
    Failed(String),
}

pub fn encode(message: &impl Serialize) -> Vec<u8> {
    bincode::serde::encode_to_vec(message, bincode::config::standard())
        .expect("messages are plain data")
}

pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> io::Result<T> {
    match bincode::serde::decode_from_slice(
        bytes,
        bincode::config::standard().with_limit::<LONGEST>(),
    ) {
        Ok((message, used)) if used == bytes.len() => Ok(message),
        _ => Err(io::Error::new(io::ErrorKind::InvalidData, "malformed message")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wake_is_one_zero_byte_in_every_version() {
        assert_eq!(encode(&Command::Wake), [0]);
    }

    #[test]
    fn malformed_messages_are_refused() {
        let endless_name = [4, 253, 255, 255, 255, 255, 255, 255, 255, 127];
        for bytes in [&[][..], &[200], &[0, 0], &endless_name] {
            assert!(decode::<Command>(bytes).is_err(), "{bytes:?}");
        }
    }
}

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::PathBuf;
use std::rc::Rc;

use channel::{Outbox, Peer, packet};
use rustix::event::{PollFd, PollFlags, Timespec};
use serde::{Deserialize, Serialize};

/// A message between masters. They may be of different versions, so it travels as JSON, and one
/// that is not understood is skipped. The variants up to `Peer` come with a descriptor.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Message {
    Listener {
        activated: bool,
    },
    /// Sent once for each of the zone's descriptors.
    Zone(cache_index::Spec),
    Region(String),
    Slots,
    /// The connection of a command that watches the region of this name.
    Watcher(String),
    Peer(Peer),
    Begin {
        detached: bool,
    },
    /// The new master cannot share the layout of this cache directory's zone.
    IndexWanted(PathBuf),
    /// The zone is sealed. Its saved index comes as a descriptor, unless it could not be read.
    Index {
        directory: PathBuf,
        removed: cache_index::Removals,
    },
    Ready,
    Failed(String),
    Leaving,
}

/// The socket to another master.
pub struct Link {
    socket: OwnedFd,
    outbox: Outbox,
    /// The other master has gone, or has given up the zones and sockets.
    pub left: bool,
}

impl Link {
    pub fn new(socket: OwnedFd) -> Self {
        Self { socket, outbox: Outbox::default(), left: false }
    }

    pub fn send(&mut self, message: &Message, descriptor: Option<Rc<dyn AsFd>>) {
        self.outbox.push(serde_json::to_vec(message).unwrap_or_default(), descriptor);
        self.flush();
    }

    /// Whether everything has been sent.
    pub fn flush(&mut self) -> bool {
        // A closed link shows when it is read.
        let _ = self.outbox.flush(&self.socket);
        self.outbox.is_empty()
    }

    /// The next message, if one is waiting. A link that closes reads as `Leaving`.
    pub fn take(&mut self) -> Option<(Message, Option<OwnedFd>)> {
        while !self.left {
            let (message, descriptor) = match packet::receive(&self.socket) {
                Ok(None) => return None,
                Ok(Some(packet)) => (serde_json::from_slice(&packet.bytes).ok(), packet.descriptor),
                // The other side closed with messages unread; its own last ones can still be read.
                Err(error) if error.kind() == io::ErrorKind::ConnectionReset => continue,
                Err(_) => (Some(Message::Leaving), None),
            };
            if let Some(message) = message {
                self.left = matches!(message, Message::Leaving);
                return Some((message, descriptor));
            }
        }
        None
    }

    /// Whether a message arrives within `seconds`.
    pub fn wait(&self, seconds: i64) -> bool {
        rustix::event::poll(
            &mut [PollFd::new(&self.socket, PollFlags::IN)],
            Some(&Timespec { tv_sec: seconds, tv_nsec: 0 }),
        ) != Ok(0)
    }

    pub fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        (!self.left).then(|| self.socket.as_fd())
    }
}

use std::collections::BTreeMap;
use std::os::fd::OwnedFd;
use std::sync::{Arc, PoisonError, RwLock};

use shared_counters::Role;

use crate::message::Peer;
use crate::packet;

/// The encoding of `Command::Wake`.
const WAKE: &[u8] = &[0];

/// Every live child's channel by slot, this child's included. The [`Inbox`](crate::Inbox) keeps it current.
///
/// Waking never blocks and never fails: a full channel already holds a wake, and a dead peer needs none.
#[derive(Clone, Debug, Default)]
pub struct Peers(Arc<RwLock<BTreeMap<u16, (Peer, OwnedFd)>>>);

impl cache_index::Peers for Peers {
    fn wake(&self, slot: u16) {
        if let Some((_, channel)) = self.0.read().unwrap_or_else(PoisonError::into_inner).get(&slot)
        {
            let _ = packet::send(channel, WAKE, None);
        }
    }

    fn wake_manager(&self) {
        let table = self.0.read().unwrap_or_else(PoisonError::into_inner);
        for (_, channel) in table.values().filter(|(peer, _)| peer.role == Role::Manager) {
            let _ = packet::send(channel, WAKE, None);
        }
    }
}

impl Peers {
    pub(crate) fn open(&self, peer: Peer, channel: OwnedFd) {
        self.0.write().unwrap_or_else(PoisonError::into_inner).insert(peer.slot, (peer, channel));
    }

    pub(crate) fn close(&self, peer: Peer) {
        // During an upgrade, the other master may already have given the slot to a new child.
        self.0
            .write()
            .unwrap_or_else(PoisonError::into_inner)
            .retain(|_, (known, _)| *known != peer);
    }
}

//! What all of a worker's caches share.

use std::cell::Cell;
use std::sync::Arc;

use cache_index::{Peers, Waiters};
use tokio::sync::{Notify, watch};
use tokio::task::{JoinHandle, spawn_local};

use super::open_files::OpenFiles;
use super::waiting::WaitingRoom;

pub(crate) struct Worker {
    pub peers: Arc<dyn Peers>,
    pub waiting: WaitingRoom,
    pub open_files: OpenFiles,
    slot: u16,
    /// Each background task holds a receiver.
    tasks: watch::Sender<()>,
    is_tended: Cell<bool>,
    tending: Notify,
}

impl Worker {
    pub fn new(peers: Arc<dyn Peers>, slot: u16) -> Self {
        Self {
            peers,
            waiting: WaitingRoom::new(slot),
            open_files: OpenFiles::new(slot),
            slot,
            tasks: watch::Sender::new(()),
            is_tended: Cell::new(false),
            tending: Notify::new(),
        }
    }

    /// Runs a task that a worker which is quitting waits for.
    pub fn spawn(&self, task: impl Future<Output = ()> + 'static) -> JoinHandle<()> {
        let running = self.tasks.subscribe();
        spawn_local(async move {
            task.await;
            drop(running);
        })
    }

    pub async fn idle(&self) {
        self.tasks.closed().await;
    }

    pub fn notify(&self, waiters: Waiters) {
        for slot in waiters {
            if slot == self.slot { self.waiting.wake() } else { self.peers.wake(slot) }
        }
    }

    /// A file has been opened or a fetch begun, and those have to be looked over now and then.
    pub fn needs_tending(&self) {
        if !self.is_tended.replace(true) {
            self.tending.notify_one();
        }
    }

    /// Waits for the next call of [`Self::needs_tending`].
    pub async fn rest(&self) {
        self.is_tended.set(false);
        self.tending.notified().await;
    }
}

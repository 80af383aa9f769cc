//! The commands that watch the traffic. Each counts in the feed for as long as its connection lasts.
//!
//! In an upgrade the connections pass to the other master, still counted. If one breaks instead, the
//! command takes itself off once the next master has counted it.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use live::Feed;
use shared_counters::Region;

use super::{Caller, Reply};

const MOST: usize = 64;

#[derive(Default)]
pub(crate) struct Watchers(Vec<Caller>);

impl Watchers {
    /// Hands the caller the feed's region.
    pub(crate) fn admit(&mut self, caller: Caller, region: Option<&Region>) {
        let Some((region, feed)) = region.and_then(|it| Some((it, Feed::new(it.words())?))) else {
            let reason = "the master could not make the shared memory for this; is memfd_create refused, or the size of files limited?";
            return caller.reply(&Reply::Failed(reason.into()));
        };
        if self.0.len() >= MOST {
            return caller.reply(&Reply::Failed(format!("{MOST} commands are watching already")));
        }
        feed.add_watcher();
        caller.give(region.as_fd());
        self.0.push(caller);
    }

    pub(crate) fn give_up(&mut self) -> Vec<Caller> {
        std::mem::take(&mut self.0)
    }

    /// Takes over what the other master has given up, if the two share the feed.
    pub(crate) fn adopt(&mut self, region: &str, socket: OwnedFd) {
        if region == live::REGION {
            self.0.push(socket.into());
        }
    }

    pub(crate) fn dismiss_those_gone(&mut self, region: Option<&Region>) {
        for _ in self.0.extract_if(.., |caller| caller.has_left()) {
            region.and_then(|it| Feed::new(it.words())).into_iter().for_each(Feed::remove_watcher);
        }
    }

    /// Readable when a watcher has gone.
    pub(crate) fn descriptors(&self) -> impl Iterator<Item = BorrowedFd<'_>> {
        self.0.iter().map(AsFd::as_fd)
    }
}

//! What the master and the other children tell a worker.

use std::os::fd::{AsFd, OwnedFd};

use access_log::AccessLogs;
use anyhow::Result;
use channel::{Event, Inbox, Report};
use handlers::Zones;
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

#[derive(PartialEq, Eq)]
pub enum Stop {
    /// Once the requests in progress have ended.
    Graceful,
    Fast,
}

pub struct Orders {
    inbox: Inbox,
    /// Readable when the inbox has something.
    readiness: AsyncFd<OwnedFd>,
    zones: &'static Zones,
    logs: &'static AccessLogs,
}

impl Orders {
    pub fn new(inbox: Inbox, zones: &'static Zones, logs: &'static AccessLogs) -> Result<Self> {
        let readiness =
            http_server::watch(inbox.as_fd().try_clone_to_owned()?, Interest::READABLE)?;
        Ok(Self { inbox, readiness, zones, logs })
    }

    pub fn report(&mut self, report: Report) {
        self.inbox.report(report);
    }

    /// Acts on the channel's events until one says to stop.
    pub async fn until_stop(&mut self) -> Result<Stop> {
        loop {
            let mut readiness = self.readiness.readable().await?;
            match self.inbox.take() {
                None => readiness.clear_ready(),
                Some(Event::Wake) => self.zones.wake(),
                Some(Event::Reopen(files)) => self.logs.reopen(files),
                Some(Event::Quit) => return Ok(Stop::Graceful),
                Some(Event::Terminate) => return Ok(Stop::Fast),
            }
        }
    }

    /// As [`Self::until_stop`], for a worker that is already stopping gracefully.
    pub async fn until_fast_stop(&mut self) {
        while let Ok(Stop::Graceful) = self.until_stop().await {}
    }
}

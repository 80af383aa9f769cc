//! From the outboxes to the stream.

use std::os::fd::OwnedFd;
use std::time::Duration;

use anyhow::{Result, ensure};
use fleet_status::Count;
use rustix::fs::inotify::{self, CreateFlags, WatchFlags};
use rustix::io::Errno;
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::sync::watch;
use tokio::time::sleep;

use crate::bus::Bus;
use crate::queue::Queue;
use crate::state::State;

/// Purges that follow others gather for this long, as each message costs every instance a write.
const GATHERING: Duration = Duration::from_millis(10);
/// How often the outboxes are read if nothing says that they have changed.
const WATCHED_POLL: Duration = Duration::from_secs(1);
const UNWATCHED_POLL: Duration = Duration::from_millis(20);

/// Returns once the instance is leaving and all has been sent.
pub async fn run(
    bus: &Bus,
    state: &State,
    stream: &str,
    mut leaving: watch::Receiver<bool>,
) -> Result<()> {
    let inotify = open_inotify();
    loop {
        let is_leaving = *leaving.borrow_and_update();
        // Each time, as retiring replaces the file.
        let watching = inotify
            .as_ref()
            .filter(|it| state.queues.borrow().iter().all(|queue| watch(it, queue)));
        state.queues.borrow_mut().iter_mut().for_each(Queue::read);
        let has_sent = send_all(bus, state, stream).await?;
        if is_leaving {
            return Ok(());
        }
        for retire in state.queues.borrow_mut().iter_mut().filter_map(|it| it.retirement(false)) {
            tokio::task::spawn_blocking(retire);
        }
        if has_sent {
            sleep(GATHERING).await;
        }
        tokio::select! {
            () = changed(watching) => {}
            _ = leaving.changed() => {}
        }
    }
}

async fn send_all(bus: &Bus, state: &State, stream: &str) -> Result<bool> {
    let (zones, mut has_sent) = (state.queues.borrow().len(), false);
    for zone in 0..zones {
        if state.queues.borrow()[zone].is_overtaken() {
            state.saw(bus.span().await?.last);
            let queue = &mut state.queues.borrow_mut()[zone];
            queue.sent = queue.outbox.retired();
        }
        let next = || state.queues.borrow()[zone].next_message(state.board.id());
        while let Some(purges) = next() {
            let known = state.last();
            let sequence = bus.publish(stream, purges.encode()).await?;
            ensure!(sequence > known, "the stream has gone back");
            state.saw(sequence);
            state.queues.borrow_mut()[zone].acknowledge(purges.rules.len());
            state.board.count(Count::Sent, purges.rules.len());
            has_sent = true;
        }
    }
    Ok(has_sent)
}

#[allow(unsafe_code)]
fn open_inotify() -> Option<AsyncFd<OwnedFd>> {
    let inotify = inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK).ok()?;
    // SAFETY: an `OwnedFd` stays open until it is dropped, and is never swapped for another.
    unsafe { AsyncFd::register_with_interest(inotify, Interest::READABLE) }.ok()
}

fn watch(inotify: &AsyncFd<OwnedFd>, queue: &Queue) -> bool {
    // `ATTRIB` is for the loss of its name.
    let flags = WatchFlags::MODIFY | WatchFlags::ATTRIB | WatchFlags::DONT_FOLLOW;
    let add = || inotify::add_watch(inotify.get_ref(), queue.outbox.path(), flags);
    match add() {
        Err(Errno::NOENT) => queue.outbox.push(&[]).is_ok() && add().is_ok(),
        added => added.is_ok(),
    }
}

async fn changed(inotify: Option<&AsyncFd<OwnedFd>>) {
    let Some(inotify) = inotify else { return sleep(UNWATCHED_POLL).await };
    if let Ok(Ok(mut ready)) = tokio::time::timeout(WATCHED_POLL, inotify.readable()).await {
        ready.clear_ready();
        while rustix::io::read(inotify.get_ref(), &mut [0_u8; 1024]).is_ok() {}
    }
}

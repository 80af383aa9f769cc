use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::time::{Duration, Instant};

use cache_index::Peers as _;
use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use rustix::event::{PollFd, PollFlags, Timespec, epoll};

use crate::logs::Logs;
use crate::message::{Command, Report, decode, encode};
use crate::{Peers, packet};

/// What a child has to act on.
#[derive(Debug)]
pub enum Event {
    /// Something changed in a zone, or a peer died.
    Wake,
    /// Finish the work in hand, then exit. The master's death is reported this way too.
    Quit,
    /// Exit now.
    Terminate,
    /// The access logs after a rotation, by configuration index. The error log is already switched.
    Reopen(Vec<File>),
}

/// The signals that a child keeps blocked from birth, and reads through its [`Inbox`].
pub fn child_signals() -> SigSet {
    use Signal::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGWINCH, SIGXFSZ};
    [SIGQUIT, SIGTERM, SIGINT, SIGHUP, SIGUSR1, SIGUSR2, SIGWINCH, SIGXFSZ].into_iter().collect()
}

/// The child's end of its channel and its signals, behind one descriptor to wait on.
#[derive(Debug)]
pub struct Inbox {
    either: OwnedFd,
    socket: OwnedFd,
    signals: SignalFd,
    closed: bool,
    peers: Peers,
    logs: Logs,
}

impl Inbox {
    pub(crate) fn new(socket: OwnedFd, peers: Peers, logs: Logs) -> io::Result<Self> {
        let signals =
            SignalFd::with_flags(&child_signals(), SfdFlags::SFD_NONBLOCK | SfdFlags::SFD_CLOEXEC)?;
        let either = epoll::create(epoll::CreateFlags::CLOEXEC)?;
        for source in [socket.as_fd(), signals.as_fd()] {
            epoll::add(&either, source, epoll::EventData::new_u64(0), epoll::EventFlags::IN)?;
        }
        Ok(Self { either, socket, signals, closed: false, peers, logs })
    }

    /// The next event, without waiting. Call it until `None` each time the descriptor is readable.
    pub fn take(&mut self) -> Option<Event> {
        self.next_command().or_else(|| self.next_signal())
    }

    /// The next event, or `None` once `timeout` has passed.
    pub fn wait(&mut self, timeout: Option<Duration>) -> Option<Event> {
        let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        loop {
            if let Some(event) = self.take() {
                return Some(event);
            }
            let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
            if left == Some(Duration::ZERO) {
                return None;
            }
            let left = left.and_then(|left| Timespec::try_from(left).ok());
            let _ =
                rustix::event::poll(&mut [PollFd::new(&self.either, PollFlags::IN)], left.as_ref());
        }
    }

    /// Waits until there may be an event, one of `others` is readable, or `timeout` has passed.
    /// Says whether one of `others` is.
    pub fn wait_beside<'a>(
        &'a self,
        others: impl Iterator<Item = BorrowedFd<'a>>,
        timeout: Duration,
    ) -> bool {
        let all = std::iter::once(self.either.as_fd()).chain(others);
        let mut all: Vec<_> = all.map(|it| PollFd::from_borrowed_fd(it, PollFlags::IN)).collect();
        let _ = rustix::event::poll(&mut all, Timespec::try_from(timeout).ok().as_ref());
        all[1..].iter().any(|other| !other.revents().is_empty())
    }

    pub fn report(&self, report: Report) {
        // Only a dead master does not read, and its death is announced separately.
        let _ = packet::send(&self.socket, &encode(&report), None);
    }

    fn next_command(&mut self) -> Option<Event> {
        while !self.closed {
            let Ok(packet) = packet::receive(&self.socket) else {
                self.closed = true;
                let _ = epoll::delete(&self.either, &self.socket);
                return Some(Event::Quit);
            };
            let packet = packet?;
            if let Some(event) =
                decode(&packet.bytes).ok().and_then(|command| self.obey(command, packet.descriptor))
            {
                return Some(event);
            }
        }
        None
    }

    fn obey(&mut self, command: Command, descriptor: Option<OwnedFd>) -> Option<Event> {
        match command {
            Command::Wake => return Some(Event::Wake),
            Command::Quit => return Some(Event::Quit),
            Command::Terminate => return Some(Event::Terminate),
            Command::OpenChannel(peer) => match descriptor {
                Some(channel) => {
                    self.peers.open(peer, channel);
                    // The peer may have begun to wait for this child before it could be woken.
                    self.peers.wake(peer.slot);
                }
                None => self.report(Report::PeerLost),
            },
            Command::CloseChannel(peer) => {
                self.peers.close(peer);
                return Some(Event::Wake);
            }
            Command::ErrorLog => self.logs.error.push(descriptor),
            Command::AccessLog => self.logs.access.push(descriptor),
            Command::Reopen => match self.logs.switch() {
                Some(access) => return Some(Event::Reopen(access)),
                None => error_log::crit!(
                    "cannot reopen the logs: out of descriptors; raise worker_rlimit_nofile"
                ),
            },
            Command::Snapshot
            | Command::Listener { .. }
            | Command::Zone
            | Command::PurgeWord
            | Command::Region(_)
            | Command::Start { .. } => {}
        }
        None
    }

    fn next_signal(&mut self) -> Option<Event> {
        loop {
            let number = self.signals.read_signal().ok()??.ssi_signo;
            match Signal::try_from(number as i32) {
                Ok(Signal::SIGQUIT) => return Some(Event::Quit),
                Ok(Signal::SIGTERM | Signal::SIGINT) => return Some(Event::Terminate),
                _ => {}
            }
        }
    }
}

impl AsFd for Inbox {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.either.as_fd()
    }
}

impl AsRawFd for Inbox {
    fn as_raw_fd(&self) -> RawFd {
        self.either.as_raw_fd()
    }
}

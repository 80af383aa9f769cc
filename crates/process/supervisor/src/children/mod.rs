//! The table of live children, and the upkeep of every child's table of peers.

mod backoff;
mod child;
mod environment;
mod exit;
mod limits;
mod programs;
mod slots;

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::process::ExitStatus;
use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use channel::{Command, Peer, packet};
use error_log::OsError;
use rustix::event::{PollFd, PollFlags, Timespec};
use shared_counters::{Process, Region, Role, Roster};

pub use backoff::Backoff;
pub use child::Child;
pub use exit::ChildExit;
pub use limits::raise_descriptor_limit;
pub use programs::Programs;
pub use slots::Slots;

use crate::assignment::Assignment;
use crate::resources::Generation;
use crate::status::State;

pub struct Children {
    pub own: Vec<Child>,
    /// The children of other masters on the same zones, during and after an upgrade.
    foreign: Vec<(Peer, Rc<OwnedFd>)>,
    /// Peers that have come since the other masters were last told.
    pub arrivals: Vec<(Peer, Rc<OwnedFd>)>,
    pub slots: Slots,
    pub roster: Rc<Region>,
    programs: Programs,
    /// The master is a daemon, so a child must not hold on to the terminal.
    detached: bool,
}

/// A child that has ended.
pub struct ExitedChild {
    pub slot: u16,
    pub assignment: Assignment,
    pub retired: bool,
    pub lived: Duration,
    pub status: ExitStatus,
    /// A sentence for the log.
    pub description: String,
}

impl Children {
    pub fn new(programs: Programs, slots: Slots, roster: Rc<Region>, detached: bool) -> Self {
        Self {
            own: Vec::new(),
            foreign: Vec::new(),
            arrivals: Vec::new(),
            slots,
            roster,
            programs,
            detached,
        }
    }

    pub fn roster(&self) -> Roster<'_> {
        Roster::new(self.roster.words())
    }

    /// The child that is doing this work.
    pub fn assigned_to(&self, assignment: Assignment) -> Option<&Child> {
        self.own.iter().find(|child| {
            child.assignment == assignment && !child.retired && child.state != State::Draining
        })
    }

    /// Every child of this master and of the others, with the descriptor that wakes it.
    pub fn peers(&self) -> Vec<(Peer, Rc<OwnedFd>)> {
        self.own
            .iter()
            .map(|child| (child.peer, child.channel.clone()))
            .chain(self.foreign.iter().cloned())
            .collect()
    }

    pub fn start(&mut self, assignment: Assignment, generation: &Generation) -> Result<()> {
        let (role, peers) = (assignment.role, self.peers());
        let slot = self.slots.take(|slot| peers.iter().any(|(peer, _)| peer.slot == slot)).with_context(|| {
            format!("no more than {} processes can run at once; set worker_shutdown_timeout so that old workers end", Slots::COUNT)
        })?;
        let main = &generation.config.main;
        let limits = limits::Limits::new(main, assignment);
        let started = packet::pair().and_then(|(ours, channel)| {
            let keep_stderr = !self.detached || generation.logs_to_stderr();
            Ok((
                ours,
                self.programs.start(programs::Start {
                    role,
                    channel,
                    limits,
                    main,
                    keep_stderr,
                })?,
            ))
        });
        let (channel, pid) = started.map_err(|error| {
            self.slots.release(slot);
            let directory = main.working_directory.as_ref();
            let place = directory.map(|path| format!(" in {path:?}")).unwrap_or_default();
            anyhow!("cannot start {}{place} ({})", role.program(), OsError(&error))
        })?;
        error_log::notice!("start {} process {pid}", role.name());
        limits.report(pid);

        let mut child =
            Child::new(Peer { slot, pid, role }, assignment, generation.config.clone(), channel);
        let (peer, channel) = (child.peer, child.channel.clone());
        child.give_resources(generation);
        child.give(&Command::Region(Roster::NAME.into()), self.roster.clone());
        for (peer, channel) in peers.into_iter().chain([(peer, channel.clone())]) {
            child.give(&Command::OpenChannel(peer), channel);
        }
        child.send(&Command::Start {
            slot,
            master: std::process::id(),
            journal: error_log::stderr_is_journal(),
        });
        self.introduce(peer, channel);
        self.list(&child);
        self.own.push(child);
        Ok(())
    }

    /// Takes in another master's child.
    pub fn add_foreign(&mut self, peer: Peer, channel: OwnedFd) {
        if peer.slot < Slots::COUNT && self.peers().iter().all(|(known, _)| *known != peer) {
            let channel = Rc::new(channel);
            self.foreign.push((peer, channel.clone()));
            self.introduce(peer, channel);
        }
    }

    fn introduce(&mut self, peer: Peer, channel: Rc<OwnedFd>) {
        self.own
            .iter_mut()
            .for_each(|child| child.give(&Command::OpenChannel(peer), channel.clone()));
        self.arrivals.push((peer, channel));
    }

    fn announce_death(&mut self, peer: Peer) {
        self.own.iter_mut().for_each(|child| child.send(&Command::CloseChannel(peer)));
    }

    fn list(&self, child: &Child) {
        let started = crate::unix_time().saturating_sub(child.started.elapsed().as_secs());
        let Peer { slot, pid, role } = child.peer;
        self.roster().set_child(
            slot,
            Some(Process { role, pid, started, draining: child.state == State::Draining }),
        );
    }

    /// Reads the children's reports, and notices foreign children that have ended. `clean_up` is given
    /// the slots of those whose own master may be gone.
    pub fn listen(&mut self, clean_up: impl Fn(u16)) {
        for index in 0..self.own.len() {
            let child = &mut self.own[index];
            let before = child.state;
            if !child.closed {
                child.listen();
            }
            if child.state != before {
                self.list(&self.own[index]);
            }
        }
        for (peer, _) in
            self.foreign.extract_if(.., |(_, channel)| is_hung_up(channel)).collect::<Vec<_>>()
        {
            self.announce_death(peer);
            // While the slot is held, no master can start another child in it.
            let is_reused = self.peers().iter().any(|(other, _)| other.slot == peer.slot);
            if let Some(slot) = self.slots.take(|slot| is_reused || slot != peer.slot) {
                clean_up(slot);
                self.slots.release(slot);
            }
        }
    }

    /// Removes a child that has exited. `None` if the process was not a child in the table.
    pub fn remove(&mut self, exit: ChildExit) -> Option<ExitedChild> {
        let ChildExit { pid, status } = exit;
        let mut child = self.own.remove(self.own.iter().position(|child| child.peer.pid == pid)?);
        child.listen();
        self.roster().set_child(child.peer.slot, None);
        self.slots.release(child.peer.slot);
        self.announce_death(child.peer);
        let reason = child.failure.map(|reason| format!(": {reason}")).unwrap_or_default();
        let description = format!("{} process {pid} {exit}{reason}", child.assignment.role.name());
        Some(ExitedChild {
            slot: child.peer.slot,
            assignment: child.assignment,
            retired: child.retired,
            lived: child.started.elapsed(),
            status,
            description,
        })
    }

    /// Tells the chosen children to finish their work and exit.
    pub fn quit(&mut self, chosen: impl Fn(Assignment) -> bool) {
        /// What a child gets beyond the time that it should take.
        const MARGIN: Duration = Duration::from_secs(10);
        for child in self.own.iter_mut().filter(|child| !child.retired && chosen(child.assignment))
        {
            let work = if child.assignment.role == Role::Worker {
                child.config.main.worker_shutdown_timeout
            } else {
                Some(Duration::ZERO)
            };
            child.retire(&Command::Quit, work.map(|work| work.saturating_add(MARGIN)));
        }
    }

    pub fn terminate(&mut self) {
        self.own
            .iter_mut()
            .for_each(|child| child.retire(&Command::Terminate, Some(Duration::from_secs(2))));
    }

    /// Sends what is waiting and enforces deadlines. Returns when to come back.
    pub fn attend(&mut self, now: Instant) -> Option<Instant> {
        for index in 0..self.own.len() {
            if self.own[index].resend_at.take_if(|due| *due <= now).is_some() {
                self.peers().into_iter().for_each(|(peer, channel)| {
                    self.own[index].give(&Command::OpenChannel(peer), channel)
                });
            }
        }
        self.own.iter_mut().filter_map(|child| child.attend(now)).min()
    }

    /// The channels on which reports arrive.
    pub fn channels(&self) -> impl Iterator<Item = BorrowedFd<'_>> {
        self.own.iter().filter(|child| !child.closed).map(|child| child.channel.as_fd())
    }

    /// The foreign children's channels. Their reports are for their own master; only a hang-up is of interest.
    pub fn foreign_channels(&self) -> impl Iterator<Item = BorrowedFd<'_>> {
        self.foreign.iter().map(|(_, channel)| channel.as_fd())
    }
}

fn is_hung_up(channel: &OwnedFd) -> bool {
    rustix::event::poll(&mut [PollFd::new(channel, PollFlags::empty())], Some(&Timespec::default()))
        == Ok(1)
}

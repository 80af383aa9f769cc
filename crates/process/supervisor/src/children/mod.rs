//! The table of live children, and the upkeep of every child's table of peers.

mod backoff;
mod ending;
mod environment;
mod limits;
mod member;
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
pub use ending::Ending;
pub use limits::raise_descriptor_limit;
pub use member::{Member, Seat};
pub use programs::Programs;
pub use slots::Slots;

use crate::resources::Generation;
use crate::status::State;

pub struct Children {
    pub members: Vec<Member>,
    /// The children of other masters on the same zones, during and after an upgrade.
    guests: Vec<(Peer, Rc<OwnedFd>)>,
    /// Peers that have come since the other masters were last told.
    pub arrivals: Vec<(Peer, Rc<OwnedFd>)>,
    pub slots: Slots,
    pub roster: Rc<Region>,
    programs: Programs,
    /// The master is a daemon, so a child must not hold on to the terminal.
    detached: bool,
}

/// A child that has ended.
pub struct Death {
    pub slot: u16,
    pub seat: Seat,
    pub retired: bool,
    pub lived: Duration,
    pub status: ExitStatus,
    /// A sentence for the log.
    pub account: String,
}

impl Children {
    pub fn new(programs: Programs, slots: Slots, roster: Rc<Region>, detached: bool) -> Self {
        Self {
            members: Vec::new(),
            guests: Vec::new(),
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

    /// The child that is doing this seat's work.
    pub fn in_seat(&self, seat: Seat) -> Option<&Member> {
        self.members.iter().find(|member| {
            member.seat == seat && !member.retired && member.state != State::Draining
        })
    }

    /// Every child of this master and of the others, with the descriptor that wakes it.
    pub fn peers(&self) -> Vec<(Peer, Rc<OwnedFd>)> {
        self.members
            .iter()
            .map(|member| (member.peer, member.channel.clone()))
            .chain(self.guests.iter().cloned())
            .collect()
    }

    pub fn start(&mut self, seat: Seat, generation: &Generation) -> Result<()> {
        let (role, peers) = (seat.role, self.peers());
        let slot = self.slots.take(|slot| peers.iter().any(|(peer, _)| peer.slot == slot)).with_context(|| {
            format!("no more than {} processes can run at once; set worker_shutdown_timeout so that old workers end", Slots::COUNT)
        })?;
        let main = &generation.config.main;
        let limits = limits::Limits::new(main, seat);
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

        let mut member =
            Member::new(Peer { slot, pid, role }, seat, generation.config.clone(), channel);
        let (peer, channel) = (member.peer, member.channel.clone());
        generation.equip(&mut member);
        member.give(&Command::Region(Roster::NAME.into()), self.roster.clone());
        for (peer, channel) in peers.into_iter().chain([(peer, channel.clone())]) {
            member.give(&Command::OpenChannel(peer), channel);
        }
        member.send(&Command::Start {
            slot,
            master: std::process::id(),
            journal: error_log::stderr_is_journal(),
        });
        self.introduce(peer, channel);
        self.list(&member);
        self.members.push(member);
        Ok(())
    }

    /// Takes in another master's child.
    pub fn welcome(&mut self, peer: Peer, channel: OwnedFd) {
        if peer.slot < Slots::COUNT && self.peers().iter().all(|(known, _)| *known != peer) {
            let channel = Rc::new(channel);
            self.guests.push((peer, channel.clone()));
            self.introduce(peer, channel);
        }
    }

    fn introduce(&mut self, peer: Peer, channel: Rc<OwnedFd>) {
        self.members
            .iter_mut()
            .for_each(|member| member.give(&Command::OpenChannel(peer), channel.clone()));
        self.arrivals.push((peer, channel));
    }

    fn announce_death(&mut self, peer: Peer) {
        self.members.iter_mut().for_each(|member| member.send(&Command::CloseChannel(peer)));
    }

    fn list(&self, member: &Member) {
        let started = crate::unix_time().saturating_sub(member.started.elapsed().as_secs());
        let Peer { slot, pid, role } = member.peer;
        self.roster().set_child(
            slot,
            Some(Process { role, pid, started, draining: member.state == State::Draining }),
        );
    }

    /// Reads the children's reports, and notices guests that have ended.
    pub fn listen(&mut self) {
        for index in 0..self.members.len() {
            let member = &mut self.members[index];
            let before = member.state;
            if !member.closed {
                member.listen();
            }
            if member.state != before {
                self.list(&self.members[index]);
            }
        }
        for (peer, _) in
            self.guests.extract_if(.., |(_, channel)| is_hung_up(channel)).collect::<Vec<_>>()
        {
            self.announce_death(peer);
        }
    }

    /// Removes a child that has exited. `None` if the process was not a child in the table.
    pub fn bury(&mut self, ending: Ending) -> Option<Death> {
        let Ending { pid, status } = ending;
        let mut member =
            self.members.remove(self.members.iter().position(|member| member.peer.pid == pid)?);
        member.listen();
        self.roster().set_child(member.peer.slot, None);
        self.slots.release(member.peer.slot);
        self.announce_death(member.peer);
        let reason = member.failure.map(|reason| format!(": {reason}")).unwrap_or_default();
        let account = format!("{} process {pid} {ending}{reason}", member.seat.role.name());
        Some(Death {
            slot: member.peer.slot,
            seat: member.seat,
            retired: member.retired,
            lived: member.started.elapsed(),
            status,
            account,
        })
    }

    /// Tells the chosen children to finish their work and exit.
    pub fn quit(&mut self, chosen: impl Fn(Seat) -> bool) {
        /// What a child gets beyond the time that it should take.
        const MARGIN: Duration = Duration::from_secs(10);
        for member in
            self.members.iter_mut().filter(|member| !member.retired && chosen(member.seat))
        {
            let work = if member.seat.role == Role::Worker {
                member.config.main.worker_shutdown_timeout
            } else {
                Some(Duration::ZERO)
            };
            member.retire(&Command::Quit, work.map(|work| work.saturating_add(MARGIN)));
        }
    }

    pub fn terminate(&mut self) {
        self.members
            .iter_mut()
            .for_each(|member| member.retire(&Command::Terminate, Some(Duration::from_secs(2))));
    }

    /// Sends what is waiting and enforces deadlines. Returns when to come back.
    pub fn attend(&mut self, now: Instant) -> Option<Instant> {
        for index in 0..self.members.len() {
            if self.members[index].resend_at.take_if(|due| *due <= now).is_some() {
                self.peers().into_iter().for_each(|(peer, channel)| {
                    self.members[index].give(&Command::OpenChannel(peer), channel)
                });
            }
        }
        self.members.iter_mut().filter_map(|member| member.attend(now)).min()
    }

    /// The channels on which reports arrive.
    pub fn channels(&self) -> impl Iterator<Item = BorrowedFd<'_>> {
        self.members.iter().filter(|member| !member.closed).map(|member| member.channel.as_fd())
    }

    /// The guests' channels. Their reports are for their own master; only a hang-up is of interest.
    pub fn guest_channels(&self) -> impl Iterator<Item = BorrowedFd<'_>> {
        self.guests.iter().map(|(_, channel)| channel.as_fd())
    }
}

fn is_hung_up(channel: &OwnedFd) -> bool {
    rustix::event::poll(&mut [PollFd::new(channel, PollFlags::empty())], Some(&Timespec::default()))
        == Ok(1)
}

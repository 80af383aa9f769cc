//! Both sides of an upgrade. While two masters run they are partners, and the first to stop leaves
//! the zones and sockets to the other, whether that finishes the upgrade or takes it back.

use std::os::fd::AsFd;
use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail, ensure};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use shared_counters::{Role, Roster};

use super::start::bind_control;
use super::{Master, Phase};
use crate::children::ChildExit;
use crate::control::{Caller, Reply};
use crate::status::State;
use crate::upgrade::{Link, Message, Successor};
use crate::{daemon, pid_file};

impl Master {
    pub(super) fn has_partner(&self) -> bool {
        self.predecessor.is_some() || self.successor.as_ref().is_some_and(Successor::is_serving)
    }

    /// Whether a new master is starting.
    pub(super) fn is_upgrading(&self) -> bool {
        self.successor.as_ref().is_some_and(|successor| successor.deadline.is_some())
    }

    pub(super) fn begin_upgrade(&mut self, caller: Option<Caller>) {
        match self.start_successor() {
            Ok(successor) => self.successor = Some(Successor { caller, ..successor }),
            Err(error) => upgrade_failed(&format!("{error:#}"), caller),
        }
    }

    fn start_successor(&mut self) -> Result<Successor> {
        ensure!(
            !daemon::is_first_process(),
            "the master is process 1, and its container would end with it; start a new container instead"
        );
        match self.phase {
            Phase::Starting { .. } | Phase::Stopping(_) => {
                bail!("the master is starting or shutting down")
            }
            Phase::Serving | Phase::Paused => ensure!(
                self.reload.is_none(),
                "a reload is under way; try again when it has finished"
            ),
        }
        ensure!(
            self.successor.is_none() && self.predecessor.is_none(),
            "another upgrade is under way; quit the old or the new master first"
        );
        // The last upgrade may still be waiting for its old workers.
        self.zones.commit();
        let mut zones = Vec::new();
        for owner in self.zones.owners() {
            for descriptor in owner.descriptors() {
                zones.push((
                    Message::Zone(owner.spec().clone()),
                    Rc::new(descriptor.try_clone_to_owned()?) as Rc<dyn AsFd>,
                ));
            }
        }
        let mut successor = Successor::start(&self.own_path, &self.options.arguments)?;
        error_log::notice!("start new binary process {}", successor.pid);
        pid_file::write_old(&self.current.config.main.pid)
            .unwrap_or_else(|error| tracing::warn!("{error:#}"));

        let mut give =
            |message, descriptor: Rc<dyn AsFd>| successor.link.send(&message, Some(descriptor));
        for listener in self
            .current
            .listeners
            .all()
            .filter(|listener| !listener.activated)
            .chain(&self.activated)
        {
            give(Message::Listener { activated: listener.activated }, listener.clone());
        }
        zones.into_iter().for_each(|(message, descriptor)| give(message, descriptor));
        self.current
            .regions
            .iter()
            .for_each(|(name, region)| give(Message::Region(name.clone()), region.clone()));
        give(Message::Region(Roster::NAME.into()), self.children.roster.clone());
        give(Message::Slots, self.children.slots.0.clone());
        self.children
            .peers()
            .into_iter()
            .for_each(|(peer, channel)| give(Message::Peer(peer), channel));
        successor.link.send(&Message::Begin { detached: self.detached }, None);
        Ok(successor)
    }

    pub(super) fn hear_other_masters(&mut self) {
        while let Some((message, descriptor)) = self.predecessor.as_mut().and_then(Link::take) {
            match (message, descriptor) {
                (Message::Peer(peer), Some(channel)) => self.children.add_foreign(peer, channel),
                (Message::Watcher(name), Some(socket)) => self.watchers.adopt(&name, socket),
                (Message::Leaving, _) => {
                    self.predecessor = None;
                    // What a reload has prepared is for that reload to commit.
                    if self.reload.is_none() {
                        self.zones.take_over();
                    }
                    self.become_main();
                }
                _ => {}
            }
        }
        while let Some(successor) = &mut self.successor
            && let Some((message, descriptor)) = successor.link.take()
        {
            match (message, descriptor) {
                (Message::Peer(peer), Some(channel)) => self.children.add_foreign(peer, channel),
                (Message::Watcher(name), Some(socket)) => self.watchers.adopt(&name, socket),
                (Message::IndexWanted(directory), _) => {
                    let exported = self.zones.get(&directory).and_then(|zone| zone.export().ok());
                    let (file, removed) = exported.unzip();
                    let answer = Message::Index { directory, removed: removed.unwrap_or_default() };
                    successor.link.send(&answer, file.map(|file| Rc::new(file) as _));
                }
                (Message::Failed(reason), _) => successor.failure = Some(reason),
                (Message::Ready, _) => successor.deadline = None,
                (Message::Leaving, _) if successor.deadline.is_none() => {
                    self.take_back(&anyhow!("the new master has stopped"))
                }
                _ => {}
            }
        }
    }

    fn become_main(&mut self) {
        self.notifier.take_over();
        if matches!(self.phase, Phase::Serving) {
            self.notifier.ready(&self.summary());
        }
    }

    pub(super) fn advance_upgrade(&mut self) {
        let again = self.zones.attend();
        self.wake_at(again);
        for signal in std::mem::take(&mut self.deferred) {
            self.on_signal(signal);
        }
        let Some(successor) = &mut self.successor else { return };
        match successor.deadline {
            Some(deadline) if deadline <= Instant::now() => {
                let _ = kill(Pid::from_raw(successor.pid as i32), Signal::SIGKILL);
                self.take_back(&anyhow!("the new master did not start in time, and was killed"));
                self.wake_at(deadline);
            }
            Some(deadline) => self.wake_at(deadline),
            None if successor.caller.is_some() => self.quit(),
            None => {}
        }
    }

    /// Answers `upgrade` once only the new master's workers accept.
    pub(super) fn confirm_upgrade(&mut self) {
        let Some((_, since)) = &self.upgraded else { return };
        let deadline = *since + Duration::from_secs(10);
        let accepting =
            self.children.own.iter().any(|child| {
                child.assignment.role == Role::Worker && child.state != State::Draining
            });
        if accepting && Instant::now() < deadline {
            self.wake_at(deadline);
        } else if let Some((caller, _)) = self.upgraded.take() {
            caller.reply(&Reply::of(&Ok(())));
        }
    }

    pub(super) fn on_other_exit(&mut self, exit: ChildExit) {
        // Its last words may have come after this turn's reading.
        self.hear_other_masters();
        let Some(successor) = self.successor.as_mut().filter(|successor| successor.pid == exit.pid)
        else {
            return;
        };
        let reason = successor.failure.take().unwrap_or_else(|| format!("the new master {exit}"));
        self.take_back(&anyhow!(reason));
    }

    /// Carries on alone, as before the upgrade.
    fn take_back(&mut self, reason: &anyhow::Error) {
        let Some(successor) = self.successor.take() else { return };
        self.deferred.retain(|signal| *signal != Signal::SIGWINCH);
        if matches!(self.phase, Phase::Paused) {
            self.phase = Phase::Serving;
        }
        self.zones.owners().for_each(cache_index::Owner::resume);
        let reclaimed = bind_control(&self.current.config).and_then(|control| {
            self.control = control;
            self.announce_self()
        });
        reclaimed.unwrap_or_else(|error| error_log::crit!("{error:#}"));
        pid_file::remove_old(&self.current.config.main.pid);
        upgrade_failed(&format!("{reason:#}"), successor.caller);
    }

    /// WINCH: retires the children, and keeps the sockets for a way back.
    pub(super) fn pause(&mut self) {
        if matches!(self.phase, Phase::Serving) {
            self.cancel_reload(anyhow!("the master was told to stop accepting"));
            self.phase = Phase::Paused;
            self.children.quit(|_| true);
        }
    }

    /// Leaves everything to the other master, if there is one. This one is about to stop.
    pub(super) fn cede_to_partner(&mut self) -> bool {
        self.hear_other_masters();
        // The new master writes the pid file just before it says that it is ready.
        let named = pid_file::read(&self.current.config.main.pid).unwrap_or_default() as u32;
        let mut link = match (self.successor.take(), self.predecessor.take()) {
            (Some(successor), _) if successor.is_serving() || successor.pid == named => {
                self.notifier.hand_over(successor.pid);
                self.upgraded = successor.caller.map(|caller| (caller, Instant::now()));
                successor.link
            }
            (Some(successor), _) => {
                let _ = kill(Pid::from_raw(successor.pid as i32), Signal::SIGKILL);
                upgrade_failed("the master is shutting down", successor.caller);
                return false;
            }
            (None, Some(link)) => link,
            (None, None) => return false,
        };
        // These go before the message, so that they cannot undo what the partner does on reading it.
        self.control = None;
        pid_file::remove(&self.current.config.main.pid);
        self.zones.cede();
        for watcher in self.watchers.give_up() {
            link.send(&Message::Watcher(live::REGION.into()), Some(Rc::new(watcher)));
        }
        link.send(&Message::Leaving, None);
        true
    }

    /// Passes on the children that have come, so that each master's can wake the other's.
    pub(super) fn tell_other_masters(&mut self) {
        let arrivals = std::mem::take(&mut self.children.arrivals);
        let mut all_sent = true;
        for link in self
            .predecessor
            .iter_mut()
            .chain(self.successor.iter_mut().map(|successor| &mut successor.link))
        {
            arrivals.iter().for_each(|(peer, channel)| {
                link.send(&Message::Peer(*peer), Some(channel.clone()))
            });
            all_sent &= link.flush();
        }
        self.wake_at((!all_sent).then(|| Instant::now() + Duration::from_millis(10)));
    }
}

fn upgrade_failed(reason: &str, caller: Option<Caller>) {
    reason.lines().for_each(|line| tracing::error!("the upgrade is off: {line}"));
    caller.inspect(|caller| caller.reply(&Reply::Failed(reason.into())));
}

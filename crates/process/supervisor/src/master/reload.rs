//! A reload, in which some worker accepts on every kept socket at every moment.
//!
//! ```text
//! HUP ─▶ load, prepare ─▶ Starting ── new workers accept ──▶ Retiring ── old ones have stopped ──▶ done
//!             └──────────────┴─ any failure: the old generation never noticed
//! ```

use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use shared_counters::Role;

use super::start::{START_LIMIT, bind_control, refuse_second_master};
use super::{Master, Phase};
use crate::control::{Caller, Reply, Server};
use crate::pid_file;
use crate::resources::{Generation, Logs, Reusable};
use crate::status::State;

/// An old child that has not obeyed by then is stuck, and so does not accept either.
const RETIRE_LIMIT: Duration = Duration::from_secs(10);
/// Idle old workers exit within this, so that `status` straight after `reload` shows the new ones alone.
const SETTLE: Duration = Duration::from_millis(100);

pub(super) struct Reload {
    step: Step,
    since: Instant,
    callers: Vec<Caller>,
    warnings: Vec<String>,
}

enum Step {
    /// `control` is set if the pid file moves.
    Starting {
        next: Box<Generation>,
        control: Option<Server>,
    },
    Retiring,
}

impl Reload {
    pub(super) fn next(&self) -> Option<&Generation> {
        match &self.step {
            Step::Starting { next, .. } => Some(next),
            Step::Retiring => None,
        }
    }
}

impl Master {
    pub(super) fn next_generation(&self) -> Option<&Generation> {
        self.reload.as_ref()?.next()
    }

    pub(super) fn advance_reload(&mut self) {
        if let Some(next) = self.next_generation()
            && self.all_running(next.worker_assignments())
        {
            self.switch_generation();
        }
        if let Some(reload) = &self.reload {
            let (since, starting) = (reload.since, reload.next().is_some());
            let limit = if starting { START_LIMIT } else { self.time_to_retire() };
            match (since.elapsed() >= limit, starting) {
                (false, _) => self.wake_at(since + limit),
                (true, true) => self.cancel_reload(anyhow!(
                    "the new workers did not start within {} s",
                    START_LIMIT.as_secs()
                )),
                (true, false) => self.complete_reload(),
            }
        }
        let busy = self.reload.is_some()
            || matches!(self.phase, Phase::Starting { .. })
            || self.is_upgrading();
        if !busy && std::mem::take(&mut self.reload_due) {
            self.begin_reload();
        }
    }

    fn begin_reload(&mut self) {
        let callers = std::mem::take(&mut self.awaiting_reload);
        if matches!(self.phase, Phase::Stopping(_)) {
            return callers.iter().for_each(|caller| {
                caller.reply(&Reply::Failed("the master is shutting down".into()))
            });
        }
        self.phase = Phase::Serving;
        // As in nginx, HUP during an upgrade is the way back: it restarts the old workers as they were.
        if self.successor.is_some() || self.is_changing_shared_zones() {
            let refusal = Reply::Failed(
                "an upgrade is under way, so the configuration was not read; finish it first"
                    .into(),
            );
            return callers.iter().for_each(|caller| caller.reply(&refusal));
        }
        self.notifier.reloading();
        self.zones.commit();
        match self.prepare_next() {
            Ok((step, warnings)) => {
                self.reload = Some(Reload { step, since: Instant::now(), callers, warnings });
                self.wake_at(Instant::now() + START_LIMIT);
            }
            Err(error) => self.reload_failed(&error, &callers),
        }
    }

    fn prepare_next(&mut self) -> Result<(Step, Vec<String>)> {
        let (config, warnings) = (self.options.load)()?;
        warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        let logs = Logs::open(&config)?;
        let moved = config.main.pid != self.current.config.main.pid;
        let control = if moved {
            refuse_second_master(&config).and_then(|()| bind_control(&config))?
        } else {
            None
        };
        let mut listeners: Vec<_> =
            self.current.listeners.all().filter(|listener| !listener.activated).cloned().collect();
        listeners.extend(self.activated.iter().map(Rc::clone));
        self.generations += 1;
        let reusable =
            Reusable { listeners, regions: &self.current.regions, zones: &mut self.zones };
        let next = Box::new(Generation::prepare(self.generations, config, logs, reusable)?);
        ensure!(
            !self.is_changing_shared_zones(),
            "a zone cannot be resized or removed while the old master runs; quit that first"
        );
        Ok((Step::Starting { next, control }, warnings))
    }

    /// The old master of an upgrade needs its zones as they were, in case it has to take over again.
    fn is_changing_shared_zones(&self) -> bool {
        self.predecessor.is_some() && self.zones.are_changing()
    }

    fn switch_generation(&mut self) {
        let Some(reload) = &mut self.reload else { return };
        let Step::Starting { next, control } = std::mem::replace(&mut reload.step, Step::Retiring)
        else {
            return;
        };
        reload.since = Instant::now();
        let old = std::mem::replace(&mut self.current, *next);
        let number = self.current.number;
        self.current.logs.install(&self.current.config);
        self.children.quit(|assignment| assignment.generation != number);
        self.backoff.forget_before(number);
        old.listeners.close(&self.current.listeners);
        if old.config.main.pid != self.current.config.main.pid {
            self.control = control;
            pid_file::remove(&old.config.main.pid);
            self.announce_self().unwrap_or_else(|error| error_log::crit!("{error:#}"));
        }
    }

    /// How long after the switch the reload is over, as things stand.
    fn time_to_retire(&self) -> Duration {
        let mut old = self.children.own.iter().filter(|child| child.retired).peekable();
        let any_left = old.peek().is_some();
        let still_at_work = old
            .any(|child| child.assignment.role != Role::Worker || child.state != State::Draining);
        if still_at_work || !self.all_running(self.current.manager_assignment().into_iter()) {
            RETIRE_LIMIT
        } else if any_left {
            SETTLE
        } else {
            Duration::ZERO
        }
    }

    fn complete_reload(&mut self) {
        let Some(Reload { callers, warnings, .. }) = self.reload.take() else { return };
        self.zones.commit();
        error_log::notice!("the new configuration is in force");
        self.notifier.ready(&self.summary());
        let reply = Reply::Done { warnings };
        callers.iter().for_each(|caller| caller.reply(&reply));
    }

    /// Ends a reload early: it fails with `error`, unless its generation has already taken over.
    pub(super) fn cancel_reload(&mut self, error: anyhow::Error) {
        match self.reload.take_if(|reload| reload.next().is_some()) {
            Some(Reload { step: Step::Starting { next, .. }, callers, .. }) => {
                self.children.quit(|assignment| assignment.generation == next.number);
                next.listeners.close(&self.current.listeners);
                self.reload_failed(&error, &callers);
            }
            _ => self.complete_reload(),
        }
    }

    fn reload_failed(&mut self, error: &anyhow::Error, callers: &[Caller]) {
        self.zones.abort();
        let reason = format!("{error:#}");
        reason.lines().for_each(|line| error_log::emerg!("{line}"));
        self.notifier.ready(&format!("{}; the last reload failed: {reason}", self.summary()));
        let reply = Reply::Failed(reason);
        callers.iter().for_each(|caller| caller.reply(&reply));
    }
}

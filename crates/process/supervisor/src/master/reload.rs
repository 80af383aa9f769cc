//! A reload, in which some worker accepts on every kept socket at every moment.
//!
//! ```text
//! HUP ─▶ Loading ─▶ Starting ── new workers accept ──▶ Retiring ── old ones have stopped ──▶ done
//!           └──────────┴─ any failure: the old generation never noticed
//! ```

use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use shared_counters::Role;

use super::load::Loaded;
use super::start::{START_LIMIT, bind_control};
use super::{Master, Phase};
use crate::background::Job;
use crate::control::{Caller, Reply, Server};
use crate::pid_file;
use crate::resources::{Generation, Reusable};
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
    /// The logs were rotated after it began, and perhaps after it had opened its own.
    pub has_stale_logs: bool,
}

enum Step {
    Loading {
        job: Job<Loaded>,
        rival: Option<Rival>,
    },
    /// `control` is set if the pid file moves.
    Starting {
        next: Box<Generation>,
        control: Option<Server>,
    },
    Retiring,
}

/// A newer reading, for the commands that came while the first seemed to hang. The first goes on: it
/// may only be slow, and then frequent reloads would never let one finish.
struct Rival {
    job: Job<Loaded>,
    callers: Vec<Caller>,
}

impl Reload {
    pub(super) fn next(&self) -> Option<&Generation> {
        match &self.step {
            Step::Starting { next, .. } => Some(next),
            Step::Loading { .. } | Step::Retiring => None,
        }
    }

    pub(super) fn jobs(&self) -> impl Iterator<Item = &Job<Loaded>> {
        let jobs = match &self.step {
            Step::Loading { job, rival } => [Some(job), rival.as_ref().map(|rival| &rival.job)],
            Step::Starting { .. } | Step::Retiring => [None, None],
        };
        jobs.into_iter().flatten()
    }
}

impl Master {
    pub(super) fn next_generation(&self) -> Option<&Generation> {
        self.reload.as_ref()?.next()
    }

    pub(super) fn advance_reload(&mut self) {
        self.advance_load();
        if let Some(next) = self.next_generation()
            && self.all_running(next.worker_assignments())
        {
            self.switch_generation();
        }
        if let Some(reload) = self.reload.as_ref().filter(|reload| reload.jobs().next().is_none()) {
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
        match self.load_in_background() {
            Ok(job) => {
                let (step, since, warnings) =
                    (Step::Loading { job, rival: None }, Instant::now(), Vec::new());
                self.reload =
                    Some(Reload { step, since, callers, warnings, has_stale_logs: false });
            }
            Err(error) => self.reload_failed(&error, &callers),
        }
    }

    fn advance_load(&mut self) {
        let Some(Reload { step: Step::Loading { job, rival }, callers, .. }) = &mut self.reload
        else {
            return;
        };
        let outcome = if let Some(outcome) = rival.as_ref().and_then(|rival| rival.job.take()) {
            callers.extend(rival.take().into_iter().flat_map(|rival| rival.callers));
            outcome
        } else if let Some(outcome) = job.take() {
            // What it read may be older than what they asked for.
            if let Some(rival) = rival.take() {
                self.reload_due = true;
                self.awaiting_reload.extend(rival.callers);
            }
            outcome
        } else {
            return self.start_rival_if_due();
        };
        let Some(reload) = self.reload.take() else { return };
        match outcome.and_then(|loaded| self.prepare_next(loaded)) {
            Ok((step, warnings)) => {
                self.reload = Some(Reload { step, since: Instant::now(), warnings, ..reload })
            }
            Err(error) => self.reload_failed(&error, &reload.callers),
        }
    }

    fn start_rival_if_due(&mut self) {
        let newest = self.reload.iter().flat_map(Reload::jobs).last();
        let due_at = newest.filter(|_| self.reload_due).map(Job::overdue_at);
        if due_at.is_none_or(|time| Instant::now() < time) {
            return self.wake_at(due_at);
        }
        tracing::warn!("the configuration is still being read; reading it afresh as well");
        self.reload_due = false;
        self.notifier.reloading();
        let mut callers = std::mem::take(&mut self.awaiting_reload);
        match (self.load_in_background(), &mut self.reload) {
            (Ok(job), Some(Reload { step: Step::Loading { rival, .. }, .. })) => {
                callers.extend(rival.take().into_iter().flat_map(|overdue| overdue.callers));
                *rival = Some(Rival { job, callers });
            }
            (Err(error), _) => self.reload_failed(&error, &callers),
            (Ok(_), _) => {}
        }
    }

    fn prepare_next(&mut self, loaded: Loaded) -> Result<(Step, Vec<String>)> {
        let Loaded { config, warnings, logs } = loaded;
        let moved = config.main.pid != self.current.config.main.pid;
        let control = if moved { bind_control(&config)? } else { None };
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
        if reload.has_stale_logs {
            self.reopen.ask(None);
        }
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
        match self.reload.take_if(|reload| !matches!(reload.step, Step::Retiring)) {
            Some(Reload { step: Step::Starting { next, .. }, callers, .. }) => {
                self.children.quit(|assignment| assignment.generation == next.number);
                next.listeners.close(&self.current.listeners);
                self.reload_failed(&error, &callers);
            }
            Some(Reload { step: Step::Loading { rival, .. }, mut callers, .. }) => {
                callers.extend(rival.into_iter().flat_map(|rival| rival.callers));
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

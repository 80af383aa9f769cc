//! Opens every log again by name, for this master and for each child, old generations included.
//! Where that fails, the files that are open stay in use.

use std::os::fd::{AsFd, BorrowedFd};
use std::rc::Rc;
use std::time::Instant;

use anyhow::Result;
use channel::Command;
use settings::Config;

use super::Master;
use crate::background::Job;
use crate::control::{Caller, Reply};
use crate::resources::Logs;

#[derive(Default)]
pub(super) struct Reopen {
    is_due: bool,
    /// The commands that wait for the next reopening to begin.
    callers: Vec<Caller>,
    running: Option<Running>,
}

struct Running {
    /// That of the current generation is first.
    configs: Vec<Rc<Config>>,
    /// The files of each configuration. Only the first must open.
    job: Job<Vec<Option<Logs>>>,
    callers: Vec<Caller>,
}

impl Reopen {
    pub(super) fn ask(&mut self, caller: Option<Caller>) {
        self.is_due = true;
        self.callers.extend(caller);
    }

    pub(super) fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        self.running.as_ref().map(|running| running.job.as_fd())
    }
}

impl Master {
    pub(super) fn advance_reopen(&mut self) {
        if let Some(outcome) = self.reopen.running.as_ref().and_then(|running| running.job.take())
            && let Some(Running { configs, callers, .. }) = self.reopen.running.take()
        {
            report(&callers, outcome.map(|logs| self.hand_out(&configs, logs)));
        }
        if !self.reopen.is_due {
            return;
        }
        let overdue_at = self.reopen.running.as_ref().map(|running| running.job.overdue_at());
        if overdue_at.is_some_and(|time| Instant::now() < time) {
            return self.wake_at(overdue_at);
        }
        let Reopen { mut callers, running, .. } = std::mem::take(&mut self.reopen);
        callers.extend(running.into_iter().flat_map(|overdue| overdue.callers));
        if let Some(reload) = &mut self.reload {
            reload.has_stale_logs = true;
        }
        let mut configs = vec![self.current.config.clone()];
        for child in &self.children.own {
            if !configs.iter().any(|config| Rc::ptr_eq(config, &child.config)) {
                configs.push(child.config.clone());
            }
        }
        let current = Logs::opener(&configs[0]);
        let others: Vec<_> = configs[1..].iter().map(|config| Logs::opener(config)).collect();
        let open = || {
            let others = others.into_iter().map(|open| open().ok());
            Ok([Some(current()?)].into_iter().chain(others).collect())
        };
        match Job::start(open) {
            Ok(job) => self.reopen.running = Some(Running { configs, job, callers }),
            Err(error) => report(&callers, Err(error)),
        }
    }

    fn hand_out(&mut self, configs: &[Rc<Config>], logs: Vec<Option<Logs>>) {
        for (config, logs) in configs.iter().zip(logs) {
            let Some(logs) = logs else { continue };
            for child in self.children.own.iter_mut().filter(|it| Rc::ptr_eq(config, &it.config)) {
                child.give_logs(&logs);
                child.send(&Command::Reopen);
            }
            if Rc::ptr_eq(config, &self.current.config) {
                logs.install(config);
                self.current.logs = logs;
            }
        }
        // The commands are on their way before the caller hears that they are.
        let next = self.children.attend(Instant::now());
        self.wake_at(next);
    }
}

fn report(callers: &[Caller], outcome: Result<()>) {
    let reply = Reply::of(&outcome.inspect_err(|error| error_log::emerg!("{error:#}")));
    callers.iter().for_each(|caller| caller.reply(&reply));
}

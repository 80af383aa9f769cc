use anyhow::{Result, anyhow};
use shared_counters::Role;

use super::start::report_failure;
use super::{Master, Phase};
use crate::resources::Listeners;
use crate::{Exit, pid_file};

impl Master {
    /// Lets the workers finish their requests.
    pub(super) fn quit(&mut self) {
        self.begin_stop(Ok(Exit::Stopped));
        // The workers may need the manager to make room, unless the next master's is there for them.
        let superseded = matches!(self.phase, Phase::Stopping(Ok(Exit::Superseded)));
        self.children.quit(|assignment| superseded || assignment.role != Role::Manager);
    }

    pub(super) fn terminate(&mut self, outcome: Result<Exit>) {
        self.begin_stop(outcome);
        self.children.terminate();
    }

    fn begin_stop(&mut self, outcome: Result<Exit>) {
        if matches!(self.phase, Phase::Stopping(_)) {
            return;
        }
        self.cancel_reload(anyhow!("the master is shutting down"));
        if let Err(error) = &outcome {
            report_failure(error, self.predecessor.as_mut());
        }
        let listeners = std::mem::take(&mut self.current.listeners);
        self.activated.clear();
        if self.cede_to_partner() {
            self.phase = Phase::Stopping(outcome.map(|_| Exit::Superseded));
        } else {
            self.notifier.stopping();
            listeners.close(&Listeners::default());
            self.phase = Phase::Stopping(outcome);
        }
    }

    /// Whether the last child has gone.
    pub(super) fn advance_stop(&mut self) -> bool {
        if !matches!(self.phase, Phase::Stopping(_)) {
            return false;
        }
        if self.children.own.iter().all(|child| child.assignment.role != Role::Worker) {
            self.children.quit(|_| true);
        }
        self.children.own.is_empty()
    }

    pub(super) fn finish(mut self) -> Result<Exit> {
        self.zones.close();
        self.control = None;
        pid_file::remove(&self.current.config.main.pid);
        pid_file::remove_old(&self.current.config.main.pid);
        error_log::notice!("exit");
        match self.phase {
            Phase::Stopping(outcome) => outcome,
            _ => Ok(Exit::Stopped),
        }
    }
}

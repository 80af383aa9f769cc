//! Keeps a child on every assignment: starts children, and replaces those that die.

use std::time::{Duration, Instant};

use anyhow::anyhow;
use shared_counters::Role;

use super::{Master, Phase};
use crate::assignment::Assignment;
use crate::children::{ChildExit, ExitedChild};
use crate::status::State;

impl Master {
    pub(super) fn all_running(&self, mut assignments: impl Iterator<Item = Assignment>) -> bool {
        assignments.all(|assignment| {
            self.children.assigned_to(assignment).is_some_and(|child| child.state == State::Running)
        })
    }

    fn wanted_assignments(&self) -> Vec<Assignment> {
        let (current, own) = (&self.current, &self.children.own);
        match self.phase {
            Phase::Starting { .. } | Phase::Serving => {
                // One loader at a time: an old one holds its claim on the zones until it has exited.
                let load = own.iter().all(|child| child.assignment.role != Role::Loader)
                    && self.next_generation().is_none()
                    && self.zones.need_loader();
                let next =
                    self.next_generation().into_iter().flat_map(|next| next.worker_assignments());
                current
                    .worker_assignments()
                    .chain(current.manager_assignment())
                    .chain(load.then(|| current.assignment(Role::Loader, 0)))
                    .chain(next)
                    .collect()
            }
            Phase::Paused | Phase::Stopping(_) => Vec::new(),
        }
    }

    pub(super) fn spawn_missing(&mut self) {
        for assignment in self.wanted_assignments() {
            let now = Instant::now();
            if self.children.assigned_to(assignment).is_some() {
                continue;
            }
            if let Some(due) = self.backoff.not_before(assignment, now) {
                self.wake_at(due);
                continue;
            }
            let next = self
                .reload
                .as_ref()
                .and_then(|reload| reload.next())
                .filter(|next| next.number == assignment.generation);
            if let Err(error) = self.children.start(assignment, next.unwrap_or(&self.current)) {
                self.backoff.record_exit(assignment, Duration::ZERO, now);
                self.wake_at(now);
                if let Some(error) = self.abandon_generation(assignment, error) {
                    error_log::throttled!(Alert, "{error:#}");
                }
                return;
            }
        }
    }

    pub(super) fn reap(&mut self) {
        while let Some(exit) = ChildExit::reap() {
            match self.children.remove(exit) {
                Some(exited) => self.on_child_exit(exited),
                None => self.on_other_exit(exit),
            }
        }
    }

    fn on_child_exit(
        &mut self,
        ExitedChild { slot, assignment, retired, lived, status, description }: ExitedChild,
    ) {
        self.current.release(slot);
        let clean = status.success();
        // A child that gives up by itself would do so again; one that was killed deserves another try.
        let gave_up =
            !retired && !clean && assignment.role != Role::Loader && status.code().is_some();
        if gave_up && self.abandon_generation(assignment, anyhow!("{description}")).is_none() {
            return;
        }
        error_log::log!(
            if clean { error_log::Level::Notice } else { error_log::Level::Alert },
            "{description}"
        );
        if !retired {
            self.backoff.record_exit(assignment, lived, Instant::now());
            let finished = assignment.role == Role::Loader && clean;
            if !finished && !matches!(self.phase, Phase::Stopping(_)) {
                self.children.roster().count_respawn(assignment.role);
            }
        }
    }

    /// Fails the start or the reload that the assignment belongs to. If it belongs to neither, returns the error.
    fn abandon_generation(
        &mut self,
        assignment: Assignment,
        error: anyhow::Error,
    ) -> Option<anyhow::Error> {
        if matches!(self.phase, Phase::Starting { .. }) {
            self.terminate(Err(error));
        } else if self.next_generation().is_some_and(|next| next.number == assignment.generation) {
            self.cancel_reload(error);
        } else {
            return Some(error);
        }
        None
    }
}

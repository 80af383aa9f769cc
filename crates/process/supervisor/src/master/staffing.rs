//! Keeps every seat filled: starts children, and replaces those that die.

use std::time::{Duration, Instant};

use anyhow::anyhow;
use shared_counters::Role;

use super::{Master, Phase};
use crate::children::{Death, Ending, Seat};
use crate::status::State;

impl Master {
    pub(super) fn all_running(&self, mut seats: impl Iterator<Item = Seat>) -> bool {
        seats.all(|seat| {
            self.children.in_seat(seat).is_some_and(|member| member.state == State::Running)
        })
    }

    fn wanted_seats(&self) -> Vec<Seat> {
        let (current, members) = (&self.current, &self.children.members);
        match self.phase {
            Phase::Starting { .. } | Phase::Serving => {
                // One loader at a time: an old one holds its claim on the zones until it has exited.
                let load = members.iter().all(|member| member.seat.role != Role::Loader)
                    && self.next_generation().is_none()
                    && self.zones.need_loader();
                let next = self.next_generation().into_iter().flat_map(|next| next.worker_seats());
                current
                    .worker_seats()
                    .chain(current.manager_seat())
                    .chain(load.then(|| current.seat(Role::Loader, 0)))
                    .chain(next)
                    .collect()
            }
            Phase::Paused | Phase::Stopping(_) => Vec::new(),
        }
    }

    pub(super) fn fill_seats(&mut self) {
        for seat in self.wanted_seats() {
            let now = Instant::now();
            if self.children.in_seat(seat).is_some() {
                continue;
            }
            if let Some(due) = self.backoff.not_before(seat, now) {
                self.wake_at(due);
                continue;
            }
            let next = self
                .reload
                .as_ref()
                .and_then(|reload| reload.next())
                .filter(|next| next.number == seat.generation);
            if let Err(error) = self.children.start(seat, next.unwrap_or(&self.current)) {
                self.backoff.vacated(seat, Duration::ZERO, now);
                self.wake_at(now);
                if let Some(error) = self.abandon_generation(seat, error) {
                    error_log::throttled!(Alert, "{error:#}");
                }
                return;
            }
        }
    }

    pub(super) fn reap(&mut self) {
        while let Some(ending) = Ending::reap() {
            match self.children.bury(ending) {
                Some(death) => self.on_death(death),
                None => self.on_other_exit(ending),
            }
        }
    }

    fn on_death(&mut self, Death { slot, seat, retired, lived, status, account }: Death) {
        self.current.metrics().release(slot.into());
        let clean = status.success();
        // A child that gives up by itself would do so again; one that was killed deserves another try.
        let gave_up = !retired && !clean && seat.role != Role::Loader && status.code().is_some();
        if gave_up && self.abandon_generation(seat, anyhow!("{account}")).is_none() {
            return;
        }
        error_log::log!(
            if clean { error_log::Level::Notice } else { error_log::Level::Alert },
            "{account}"
        );
        if !retired {
            self.backoff.vacated(seat, lived, Instant::now());
            let finished = seat.role == Role::Loader && clean;
            if !finished && !matches!(self.phase, Phase::Stopping(_)) {
                self.children.roster().count_respawn(seat.role);
            }
        }
    }

    /// Fails the start or the reload that the seat belongs to. If it belongs to neither, returns the error.
    fn abandon_generation(&mut self, seat: Seat, error: anyhow::Error) -> Option<anyhow::Error> {
        if matches!(self.phase, Phase::Starting { .. }) {
            self.terminate(Err(error));
        } else if self.next_generation().is_some_and(|next| next.number == seat.generation) {
            self.cancel_reload(error);
        } else {
            return Some(error);
        }
        None
    }
}

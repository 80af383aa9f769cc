//! One address of a group, and the rules for when it may be used.

use std::rc::Rc;

use health_status::{Board, State, Tag};
use settings::{Address, UpstreamServer};

use super::health::{Health, Word};

#[derive(Clone)]
pub(crate) struct Server {
    pub address: Address,
    /// The address as text.
    pub label: Rc<str>,
    /// Which `server` directive it came from. A name can have several addresses.
    pub directive: usize,
    pub weight: u64,
    pub backup: bool,
    pub down: bool,
    max_fails: u64,
    fail_timeout_ms: u64,
    max_conns: u64,
    health: Rc<Health>,
    /// Where the findings about it are, if its upstream has health checks.
    checks: Option<(Rc<[Board<'static>]>, Tag)>,
}

impl Server {
    pub(super) fn new(
        address: &Address,
        directive: usize,
        settings: &UpstreamServer,
        health: Rc<Health>,
    ) -> Self {
        Self {
            address: address.clone(),
            label: address.to_string().into(),
            directive,
            weight: settings.weight.into(),
            backup: settings.backup,
            down: settings.down,
            max_fails: settings.max_fails.into(),
            fail_timeout_ms: settings.fail_timeout.as_millis() as u64,
            max_conns: settings.max_conns.into(),
            health,
            checks: None,
        }
    }

    pub(super) fn checked_on(self, boards: &Rc<[Board<'static>]>) -> Self {
        let checks = (!boards.is_empty()).then(|| (boards.clone(), Tag::of(&self.address)));
        Self { checks, ..self }
    }

    pub(super) fn passes_checks(&self) -> bool {
        self.checks.as_ref().is_none_or(|(boards, tag)| {
            boards.iter().all(|board| board.state(*tag) == State::Healthy)
        })
    }

    pub(super) fn is_available(&self, now: u64) -> bool {
        let is_disabled = self.has_failed_too_often() && !self.is_due_for_check(now);
        let is_full = self.max_conns > 0 && self.connections(now) >= self.max_conns;
        !self.down && !is_disabled && !is_full && self.passes_checks()
    }

    fn has_failed_too_often(&self) -> bool {
        self.max_fails > 0 && self.health.get(Word::Failures) >= self.max_fails
    }

    /// A server that the health checks have seen come back need not sit out its `fail_timeout`.
    fn is_due_for_check(&self, now: u64) -> bool {
        let last = self.health.get(Word::LastCheck);
        now.saturating_sub(last) > self.fail_timeout_ms
            || self.checks.as_ref().is_some_and(|(boards, tag)| {
                boards.iter().filter_map(|it| it.find(*tag)).any(|it| it.recovered_ms() > last)
            })
    }

    pub(super) fn connections(&self, now: u64) -> u64 {
        self.health.connections(now)
    }

    /// Counts a connection, unless another worker has just taken the last one.
    pub(super) fn acquire(&self, now: u64) -> bool {
        self.health.connect();
        if self.max_conns > 0 && self.connections(now) > self.max_conns {
            self.health.disconnect();
            return false;
        }
        // One request in each `fail_timeout` finds out whether a disabled server is back.
        if self.is_due_for_check(now) {
            self.health.set(Word::LastCheck, now);
        }
        true
    }

    pub(super) fn release(&self) {
        self.health.disconnect();
    }

    pub(super) fn note_success(&self) {
        let health = &self.health;
        if health.get(Word::Failures) > 0
            && health.get(Word::LastFailure) < health.get(Word::LastCheck)
        {
            health.set(Word::Failures, 0);
        }
    }

    pub(super) fn note_failure(&self, now: u64) {
        self.health.add(Word::Failures, 1);
        self.health.set(Word::LastFailure, now);
        self.health.set(Word::LastCheck, now);
        if let Some(loss) = self.weight.checked_div(self.max_fails) {
            self.health.set(Word::Penalty, self.weight.min(self.health.get(Word::Penalty) + loss));
        }
        if self.has_failed_too_often() {
            tracing::warn!("upstream server temporarily disabled, upstream: \"{}\"", self.label);
        }
    }

    /// One round of smooth weighted round robin. Returns what was earned, and the credit now.
    pub(super) fn earn(&self) -> (i64, i64) {
        let penalty = self.health.get(Word::Penalty);
        if penalty > 0 {
            self.health.set(Word::Penalty, penalty - 1);
        }
        let earned = self.weight.saturating_sub(penalty).cast_signed();
        (earned, self.health.add(Word::Credit, earned))
    }

    /// The chosen server pays what all earned in the round.
    pub(super) fn pay(&self, total: i64) {
        self.health.add(Word::Credit, -total);
    }
}

//! Whose turn it is, and what a failure means: the rules that requests and raw connections share.

use std::rc::Rc;
use std::time::Instant;

use settings::Gateway;

use crate::balance::{Affinity, Group, Lease, Selection};
use crate::error::{Cause, Failure, Phase, TryError};
use crate::tries::{ActiveTry, Observer};

pub(crate) struct Turns<'a> {
    group: &'a Group,
    settings: &'a Gateway,
    selection: Selection<'a>,
    started: Instant,
    /// The tries that count towards `next_upstream_tries`.
    count: u32,
    /// A server whose kept connection was closed, and which gets a new one.
    again: Option<Lease>,
    avoided: Option<&'a str>,
}

pub(crate) struct Turn {
    pub lease: Lease,
    pub record: ActiveTry,
    /// Whether a kept connection may be used.
    pub may_reuse: bool,
}

pub(crate) struct Setback {
    pub error: TryError,
    /// Whether the request and the settings allow another try after an error of this kind.
    pub may_repeat: bool,
    /// Whether a kept connection turned out to be closed, which says nothing about the server.
    pub was_stale: bool,
}

impl<'a> Turns<'a> {
    pub fn new(group: &'a Rc<Group>, affinity: Affinity<'a>, settings: &'a Gateway) -> Self {
        let selection = Selection::new(group, affinity);
        Self {
            group,
            settings,
            selection,
            started: Instant::now(),
            count: 0,
            again: None,
            avoided: None,
        }
    }

    /// The first turn goes to another than `server`, if there is one.
    pub fn avoiding(self, server: Option<&'a str>) -> Self {
        Self { avoided: server, ..self }
    }

    /// Puts a try on record: at the server that is chosen, or as one for which there is none.
    pub fn begin(&mut self, observer: &mut impl Observer) -> Result<Turn, Failure> {
        let (is_retry, may_reuse) = (self.count > 0 || self.again.is_some(), self.again.is_none());
        self.count += 1;
        let Some(lease) = self.again.take().or_else(|| self.choose()) else {
            let record = ActiveTry::start(self.group.name.clone(), is_retry, observer);
            record.failed(Failure::NoLiveUpstream);
            observer.failed(&Phase::Connecting.error(Cause::NoLiveUpstream), &record.server);
            return Err(Failure::NoLiveUpstream);
        };
        let record = ActiveTry::start(lease.server().label.clone(), is_retry, observer);
        Ok(Turn { lease, record, may_reuse })
    }

    /// Whether the limits leave room for another server, and there is one.
    pub fn has_next(&self) -> bool {
        self.is_within_limits() && self.selection.has_more()
    }

    /// Ends a turn that got no answer, and fails if it was the last.
    pub fn fail(
        &mut self,
        Turn { lease, record, .. }: Turn,
        Setback { error, may_repeat, was_stale }: Setback,
        observer: &mut impl Observer,
    ) -> Result<(), Failure> {
        let failure = error.cause.failure();
        record.failed(failure);
        self.count -= u32::from(was_stale);
        if was_stale && may_repeat && self.is_within_limits() {
            self.again = Some(lease);
            return Ok(());
        }
        observer.failed(&error, &record.server);
        if let Failure::Refused(_) = failure {
            return Err(failure);
        }
        if !was_stale {
            lease.failed();
        }
        if may_repeat && self.has_next() { Ok(()) } else { Err(failure) }
    }

    fn choose(&mut self) -> Option<Lease> {
        let lease = self.selection.next()?;
        let is_avoided = self.avoided.take().is_some_and(|it| *it == *lease.server().label);
        is_avoided.then(|| self.selection.next()).flatten().or(Some(lease))
    }

    fn is_within_limits(&self) -> bool {
        self.settings.allows_another_try(self.count, self.started.elapsed())
    }
}

//! Looking for a response, and choosing what to do without a fresh one.

use std::rc::Rc;

use cache_advice::Kind;
use cache_index::{Key, Time};
use cache_rules::{Reason, Status, Trouble};
use purge::{Entry, Verdict};
use wire::Headers;

use super::decision::{self, Choice, Current, Situation};
use super::{Attempt, Miss, State, Transaction, suits};
use crate::clock;
use crate::protocol::Subject;
use crate::read::{Found, Negotiation, Stored};
use crate::served::Served;

impl Transaction<'_> {
    pub(super) async fn lookup(&mut self) -> State {
        self.history.lookups += 1;
        let found = self.find(self.request.settings.cache.min_uses).await;
        let now = clock::now();
        // A slice whose fetch began after this request is as good as any that this request could fetch.
        let is_wanted = |stored: &Stored| {
            suits(stored, &self.request)
                || (stored.has_body()
                    && self.history.saw_refresh(&found.name)
                    && self.history.waits > 1)
        };
        let hit = match &found.stored {
            _ if self.request.bypass => None,
            Ok(stored) if stored.is_fresh(now) && is_wanted(stored) => {
                Some(stored.serve(Status::Hit, now))
            }
            Ok(stored) if self.describe(stored).outranks_failure() => None,
            _ if self.is_later_slice() => None,
            _ => self.cached_failure(&found.main).map(|code| Served::failure(code, Status::Hit)),
        };
        match hit {
            Some(served) => State::Done(served.collapsed(self.history.lookups > 1)),
            None => State::Choose(Miss { found, purges: self.reader.store.purges.begin_fetch() }),
        }
    }

    pub(super) fn choose(&mut self, miss: Miss) -> State {
        let (found, settings) = (&miss.found, self.request.settings);
        let stale = self.stale(found);
        let situation = Situation {
            settings: &settings.cache,
            history: &self.history,
            name: found.name,
            stale: stale.map(|stale| stale.staleness(clock::now(), settings)),
            bypass: self.request.bypass,
            is_admitted: found.lookup.admitted || found.entry.is_some(),
            is_doubtful: self.is_doubtful(found.stored.as_deref().ok()),
            refresh_refused: found.lookup.refresh_refused,
            range_start: cache_rules::range_start(self.origin.request()),
            resumes: self.context.resumes,
        };
        match (decision::choose(&situation), stale) {
            (Choice::StandIn, Some(stale)) => State::Done(stand_in(stale)),
            (Choice::StandIn, None) => self.pass(miss.found, Reason::OriginError),
            (Choice::Pass(reason), _) => self.pass(miss.found, reason),
            (Choice::Claim(plan), _) => State::Claim(miss, plan),
        }
    }

    pub(super) async fn find(&self, min_uses: u32) -> Found {
        let coming = self.coming.as_ref().map(|(family, _)| family);
        self.reader.find(self.request.key, self.negotiation(), min_uses, coming).await
    }

    pub(super) fn negotiation(&self) -> Negotiation<'_> {
        let negotiation = Negotiation::new(self.origin.request(), self.request.matches_encoding());
        Negotiation { keeps_apart: self.history.keeps_apart, ..negotiation }
    }

    /// The stale response that this request could fall back on.
    pub(super) fn stale<'f>(&self, found: &'f Found) -> Option<&'f Rc<Stored>> {
        let may_fall_back = !self.request.bypass && self.context.resumes == 0;
        found.stored.as_ref().ok().filter(|stored| may_fall_back && suits(stored, &self.request))
    }

    /// What is stored now, if it may be served in place of `trouble`.
    pub(super) async fn find_stand_in(&self, trouble: Trouble) -> Option<Served> {
        let found = self.find(1).await;
        let covers = |it: &&Rc<Stored>| {
            let stale = it.staleness(clock::now(), self.request.settings);
            stale.covers(trouble) || (stale.covers_outage() && self.origin.is_down())
        };
        self.stale(&found).filter(covers).map(stand_in)
    }

    pub(super) fn pass(&self, found: Found, reason: Reason) -> State {
        if reason == Reason::MinUses {
            self.reader.store.sample(&found.name, Kind::Unadmitted, 0, || Some((0, 0)));
        }
        State::Fetch(Attempt { permit: Err(reason), subject: self.subject(found) })
    }

    pub(super) fn subject(&self, found: Found) -> Subject {
        let is_refresh = self.stale(&found).is_some();
        let (status, reason) = match &found.stored {
            _ if self.request.bypass => (Status::Bypass, Reason::Bypass),
            Ok(stored) if self.request.head_only || stored.has_body() => {
                (Status::Expired, Reason::Expired)
            }
            Ok(_) => (Status::Miss, Reason::Absent),
            Err(reason) => (Status::Miss, *reason),
        };
        let current = found.stored.ok();
        let is_doubtful = self.is_doubtful(current.as_deref());
        Subject { current, is_refresh, family: found.family, is_doubtful, status, reason }
    }

    /// Whether something about the request may keep its answer from taking the place of `current`.
    pub(super) fn is_doubtful(&self, current: Option<&Stored>) -> bool {
        cache_rules::has_credential(self.origin.request(), self.request.key, self.request.settings)
            || self.origin.expects_veto()
            || (self.fetches_head_only() && current.is_some_and(Stored::has_body))
    }

    pub(super) fn fetches_head_only(&self) -> bool {
        self.request.head_only && !self.request.settings.cache.convert_head
    }

    pub(super) fn describe(&self, stored: &Stored) -> Current {
        let now = clock::now();
        Current {
            status: stored.description.head.status,
            has_body: stored.has_body(),
            is_useful: stored.is_fresh(now)
                || stored.staleness(now, self.request.settings).is_fallback(),
        }
    }

    /// The status of a recent failure to reach the origin, if `proxy_cache_valid` keeps those.
    fn cached_failure(&self, main: &Key) -> Option<u16> {
        let (store, settings) = (self.reader.store, self.request.settings);
        let is_kept = |status| cache_rules::configured_lifetime(status, settings).is_some();
        (is_kept(502) || is_kept(504)).then_some(())?;
        let stamp = store.zone().failure_stamp();
        let status = store.zone().failure(main, stamp, Time::now()).filter(|&it| is_kept(it))?;
        let entry = Entry { key: self.request.key, headers: &Headers::new(), stamp };
        (store.purges.verdict(entry) == Verdict::Live).then_some(status)
    }
}

fn stand_in(stale: &Rc<Stored>) -> Served {
    stale.serve(Status::Stale, clock::now()).because(Reason::OriginError)
}

//! Asking the origin, and deciding what becomes of its answer.

use std::rc::Rc;

use cache_index::{Cause, Key, Mode, Outcome, Time};
use cache_rules::{Exchange, Reason, Status, Trouble, Validators};

use crate::claim::Permit;
use crate::read::Stored;
use crate::write::{self, Draft, Filled};
use crate::{Ask, Cache, Failure, Origin, Reply, Served, Source, Terms, clock};

pub(crate) struct Fetch {
    pub cache: &'static Cache,
    pub main: Key,
    /// Or why the answer will not be stored.
    pub permit: Result<Permit, Reason>,
    pub stale: Option<Rc<Stored>>,
    pub whole: bool,
    /// What the request counts as if the origin's answer is served, and why.
    pub status: Status,
    pub reason: Reason,
}

impl Fetch {
    pub async fn run(self, ask: Ask<'_>, origin: &mut dyn Origin) -> Served {
        let settings = &ask.settings.cache;
        let asked_about = self.stale.clone().filter(|_| settings.revalidate && self.permit.is_ok());
        let validators =
            asked_about.as_ref().and_then(|stale| Validators::of(&stale.description.head));
        let as_get = ask.head_only && self.whole && settings.convert_head;
        let (stamp, sent) = (self.cache.purges.stamp(), clock::now());
        let fetched = origin
            .fetch(Terms { whole: self.whole, as_get, validators, status: self.status })
            .await;
        self.cache.purges.catch_up().await;
        let reply = match fetched {
            Ok(reply) => reply,
            Err(failure) => return self.failed(&ask, failure),
        };
        if let Some(served) = self.stand_in(&ask, Trouble::Status(reply.head.status)) {
            return served;
        }
        let exchange = Exchange {
            key: ask.key,
            request: origin.request(),
            response: &reply.head.clone(),
            sent,
            received: clock::now(),
        };
        let attempt = write::Attempt { ask, exchange, main: self.main, stamp };
        match (&asked_about, self.permit) {
            (Some(stale), Ok(permit)) if validators.is_some() && reply.head.status == 304 => {
                Box::pin(write::refresh(permit, stale, attempt, reply.veto)).await
            }
            (_, permit) => {
                Self { permit, ..self }.answered(attempt, reply, ask.head_only && !as_get).await
            }
        }
    }

    /// The stale response, if it may be served in place of `trouble`.
    fn stand_in(&self, ask: &Ask, trouble: Trouble) -> Option<Served> {
        let stale = self.stale.as_ref()?;
        let now = clock::now();
        // It may have been purged while the origin was failing.
        let stamp = self.cache.purges.stamp();
        let live = stale.is_judged(stamp) || stale.is_live(stamp);
        let covers = live && stale.staleness(now, ask.settings).covers(trouble);
        covers.then(|| stale.serve(Status::Stale, now).because(Reason::OriginError))
    }

    fn failed(self, ask: &Ask, failure: Failure) -> Served {
        if let Some(trouble) = failure.trouble {
            if let Some(served) = self.stand_in(ask, trouble) {
                return served;
            }
            if let (Ok(permit), Some(lifetime)) =
                (&self.permit, cache_rules::configured_lifetime(failure.status, ask.settings))
            {
                self.cache.zone().set_error(permit.claim, failure.status, Time::now() + lifetime);
            }
        }
        Served::failure(failure.status, self.status).because(Reason::OriginError)
    }

    async fn answered(self, attempt: write::Attempt<'_>, reply: Reply, bodiless: bool) -> Served {
        let Reply { head, raw_head, body, veto } = reply;
        let Self { cache, permit, stale, status, reason, .. } = self;
        let settings = attempt.ask.settings;
        let mut permit = match permit {
            Ok(permit) => permit,
            Err(reason) => return Served::new(head, body, Source::Origin, status).because(reason),
        };
        // Without a length, the answer to a HEAD could later be taken for an empty response.
        let ambiguous = bodiless && head.allows_body() && head.length.is_none();
        let veto = veto.or(ambiguous.then_some(Reason::Method));
        let mut draft = veto.map_or_else(|| Draft::new(&attempt, raw_head), Err);
        let mut moved = false;
        if draft.as_ref().is_ok_and(|draft| !draft.belongs_under(&permit.name)) {
            // `Vary` has changed, and the main file is where a lookup learns of that.
            match cache.claim(attempt.main, Mode::Shared).await {
                Ok(main) => std::mem::replace(&mut permit, main).release(Outcome::Done),
                Err(_) => draft = Err(Reason::NoRoom),
            }
            moved = true;
        }
        let length = if bodiless || !head.allows_body() { Some(0) } else { head.length };
        let filled = match draft {
            Ok(draft) => write::fill(permit, draft, head.clone(), length, body, settings).await,
            Err(reason) => Filled::Refused { permit, body, reason },
        };
        let obsolete = stale.filter(|stale| match filled {
            Filled::Refused { .. } => {
                !stale.staleness(clock::now(), settings).survives(head.status)
            }
            Filled::Stored { .. } => moved,
            Filled::Cut { .. } => false,
        });
        if let Some(stale) = obsolete {
            cache.remove(stale.name, Some(stale.entry), Cause::Invalidated).await;
        }
        match filled {
            Filled::Stored { body, task } => {
                Served { task, ..Served::new(head, body, Source::Fill, status).because(reason) }
            }
            Filled::Cut { body } => {
                Served::new(head, body, Source::Origin, status).because(Reason::OriginError)
            }
            Filled::Refused { permit, body, reason } => {
                permit.release(Outcome::Uncacheable);
                Served::new(head, body, Source::Origin, status).because(reason)
            }
        }
    }
}

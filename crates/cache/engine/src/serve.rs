//! The way of a request that the hot tier could not answer.

use std::rc::Rc;
use std::time::Duration;

use cache_index::{Claim, Key, Mode, Refusal, Time};
use cache_rules::{Reason, Status};

use crate::claim::Permit;
use crate::fetch::Fetch;
use crate::follow::Followed;
use crate::read::{Found, Stored};
use crate::{Ask, Cache, Origin, Served, clock};

/// A refresh that others serve stale around holds its claim for as long as it lives.
const NEVER_AGES: Duration = Duration::from_secs(365 * 86_400);
/// How often a request looks again before it gives up on the cache. Each time, another request has
/// stored something or failed to.
const ROUNDS: u32 = 16;

/// What a request has learnt from its earlier rounds.
pub(crate) struct Visit<'a> {
    pub cache: &'static Cache,
    pub ask: Ask<'a>,
    pub began: Time,
    /// How many fills have died under this client's response.
    pub resumes: u8,
    /// The name of its variant, learnt from a fill of another one.
    variant: Option<Key>,
    /// A name whose lock it has waited for, and need not wait for again.
    released: Option<Key>,
    /// A fill that is of no use to it.
    useless: Option<Claim>,
    timed_out: bool,
}

impl Cache {
    /// Answers from the cache, from another request's fill, or from `origin`.
    pub async fn serve(&'static self, ask: Ask<'_>, origin: &mut dyn Origin) -> Served {
        self.serve_again(ask, origin, 0).await
    }

    pub(crate) async fn serve_again(
        &'static self,
        ask: Ask<'_>,
        origin: &mut dyn Origin,
        resumes: u8,
    ) -> Served {
        let found = self.find(&ask, origin.request(), None).await;
        match self.hit(&found, &ask) {
            Some(served) => served,
            None => Box::pin(Visit::new(self, ask, resumes).run(found, origin)).await,
        }
    }

    fn hit(&self, found: &Found, ask: &Ask) -> Option<Served> {
        let now = clock::now();
        match (&found.stored, found.lookup.error) {
            _ if ask.bypass => None,
            (Ok(stored), _) if stored.is_fresh(now) => Some(stored.serve(Status::Hit, now)),
            (_, Some(code)) => cache_rules::configured_lifetime(code, ask.settings)
                .filter(|lifetime| !self.purges.covers_failure(ask.key, *lifetime))
                .map(|_| Served::failure(code, Status::Hit)),
            _ => None,
        }
    }
}

impl<'a> Visit<'a> {
    fn new(cache: &'static Cache, ask: Ask<'a>, resumes: u8) -> Self {
        let began = Time::now();
        Self {
            cache,
            ask,
            began,
            resumes,
            variant: None,
            released: None,
            useless: None,
            timed_out: false,
        }
    }

    async fn run(mut self, mut found: Found, origin: &mut dyn Origin) -> Served {
        for _ in 0..ROUNDS {
            if let Some(served) = self.round(found, origin).await {
                return served;
            }
            found = self.cache.find(&self.ask, origin.request(), self.variant).await;
            if let Some(served) = self.cache.hit(&found, &self.ask) {
                return served.collapsed(true);
            }
        }
        self.fetch(found, Err(Reason::LockTimeout), origin).await
    }

    /// `None` means that the cache has changed, and is worth another look.
    async fn round(&mut self, found: Found, origin: &mut dyn Origin) -> Option<Served> {
        let (settings, now) = (self.ask.settings, clock::now());
        let stale = self.stale(&found).map(|stored| (stored, stored.staleness(now, settings)));
        let stand_in = stale.filter(|(_, rules)| rules.while_updating());
        if let Some(reason) = self.obstacle(&found, origin) {
            return Some(self.fetch(found, Err(reason), origin).await);
        }
        let seen = found.entry;
        let locks = settings.cache.lock && !self.ask.bypass && self.released != Some(found.name);
        let mode = match stand_in {
            Some(_) => Mode::Exclusive { lock_age: NEVER_AGES, seen },
            None if locks => Mode::Exclusive { lock_age: settings.cache.lock_age, seen },
            None => Mode::Shared,
        };
        let claimed = match self.cache.claim(found.name, mode).await {
            Err(Refusal::Taken(claim)) if self.useless == Some(claim) => {
                self.cache.claim(found.name, Mode::Shared).await
            }
            claimed => claimed,
        };
        let permit = match (claimed, stand_in) {
            (Ok(permit), Some((stored, rules))) if rules.updates_in_background() => {
                let served = stored.serve(Status::Stale, now).because(Reason::Expired);
                return Some(Served {
                    task: Some(self.refresh_later(found, permit, origin)),
                    ..served
                });
            }
            (Ok(permit), _) => Ok(permit),
            (Err(Refusal::Taken(_)), Some((stored, _))) => {
                return Some(stored.serve(Status::Updating, now).because(Reason::Expired));
            }
            (Err(Refusal::Taken(claim)), None) => {
                match self.follow(found.name, claim, origin).await {
                    Followed::Streaming(served) => return Some(served),
                    Followed::Released => self.released = Some(found.name),
                    Followed::OtherVariant(name) => self.variant = Some(name),
                    Followed::Useless => self.useless = Some(claim),
                    Followed::TimedOut => self.timed_out = true,
                    Followed::Vacant => {}
                }
                return None;
            }
            (Err(Refusal::Changed), _) => return None,
            (Err(_), _) => Err(Reason::NoRoom),
        };
        Some(self.fetch(found, permit, origin).await)
    }

    /// The stale response that this request could fall back on.
    fn stale<'f>(&self, found: &'f Found) -> Option<&'f Rc<Stored>> {
        found.stored.as_ref().ok().filter(|_| !self.ask.bypass && self.resumes == 0)
    }

    /// Why this request's response is not to be stored, whatever it turns out to be.
    fn obstacle(&self, found: &Found, origin: &dyn Origin) -> Option<Reason> {
        let settings = &self.ask.settings.cache;
        let is_new = found.stored.is_err();
        let too_far =
            |limit| cache_rules::range_start(origin.request()).is_some_and(|start| start >= limit);
        let admits_variant = || {
            self.cache.variants.admit(
                self.cache.zone(),
                found.main,
                found.name,
                settings.max_variants,
            )
        };
        if self.timed_out {
            Some(Reason::LockTimeout)
        } else if self.resumes > 1 {
            Some(Reason::NoRoom)
        } else if is_new && !found.lookup.admitted && found.entry.is_none() && !self.ask.bypass {
            Some(Reason::MinUses)
        } else if self.resumes == 0
            && !self.ask.bypass
            && settings.max_range_offset.is_some_and(too_far)
        {
            Some(Reason::RangeOffset)
        } else if is_new && found.name != found.main && !admits_variant() {
            Some(Reason::TooManyVariants)
        } else {
            None
        }
    }

    fn plan(&self, found: &Found, permit: Result<Permit, Reason>) -> Fetch {
        let (status, reason) = match found.stored {
            _ if self.ask.bypass => (Status::Bypass, Reason::Bypass),
            Ok(_) => (Status::Expired, Reason::Expired),
            Err(reason) => (Status::Miss, reason),
        };
        let stale = self.stale(found).cloned();
        // A resumed response continues a whole one, even if it is not stored this time.
        let whole = permit.is_ok() || self.resumes > 0;
        Fetch { cache: self.cache, main: found.main, permit, stale, whole, status, reason }
    }

    async fn fetch(
        &self,
        found: Found,
        permit: Result<Permit, Reason>,
        origin: &mut dyn Origin,
    ) -> Served {
        self.plan(&found, permit).run(self.ask, origin).await
    }

    fn refresh_later(
        &self,
        found: Found,
        permit: Permit,
        origin: &dyn Origin,
    ) -> tokio::task::JoinHandle<()> {
        let (fetch, mut origin) = (self.plan(&found, Ok(permit)), origin.detach());
        let (key, ask) = (self.ask.key.to_vec(), self.ask.with_key(b""));
        self.cache.worker.spawn(async move {
            let task = fetch.run(ask.with_key(&key), &mut *origin).await.task;
            if let Some(task) = task {
                // A fill that panicked has been reported where it did.
                let _ = task.await;
            }
        })
    }
}

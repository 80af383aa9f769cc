//! The life of a request that the hot tier could not answer.
//!
//! ```text
//!   ┌───────────────── something has changed ◀──┬─────────┐
//!   ▼                                           │         │
//! Lookup ──▶ Choose ──▶ Claim ── it is taken ───┼──────▶ Wait ── their file grows ──▶ Done
//!   │ fresh    │ not     │ ours     │ stale may be served
//!   ▼          │ to be   ▼          ▼
//! Done         └──────▶ Fetch      Done (and a subrequest, which begins at Fetch)
//!               stored   ├─ no answer, or a failure ─▶ Recover ─▶ Done
//!                        ├─ 304 ─────────────────────▶ Revalidate ─▶ Done
//!                        └─ anything else ───────────▶ Store ─▶ Done
//! ```
//!
//! Each state is one function, which acts and names the next. What they decide is in `decision`,
//! which has no clock, zone or disk.

mod claim;
mod decision;
mod fetch;
mod lookup;
mod recover;
mod revalidate;
mod store;
mod wait;

use std::rc::Rc;

use cache_index::{Claim, Outcome, Time};
use cache_rules::{Millis, Reason, Status, Trouble};
use purge::InFlight;

use self::decision::{History, Plan};
use crate::protocol::{CacheRequest, Context, Handover, Origin, Reply, Subject};
use crate::read::{Family, Found, Reader, Stored};
use crate::served::{Served, Source};
use crate::store::Permit;
use crate::write::Breakage;

enum State {
    Lookup,
    Choose(Miss),
    Claim(Miss, Plan),
    Wait(Miss, Claim),
    Fetch(Attempt),
    Recover(Attempt, Trouble, Fault),
    Revalidate(Attempt, Answer),
    Store(Attempt, Answer),
    Done(Served),
}

impl State {
    /// For a request that may neither be answered from the cache nor stored in it.
    fn uncached() -> Self {
        let subject = Subject {
            current: None,
            is_refresh: false,
            family: None,
            is_doubtful: true,
            status: Status::Bypass,
            reason: Reason::Bypass,
        };
        Self::Fetch(Attempt { permit: Err(Reason::NoCacheRule), subject })
    }
}

/// A lookup that found nothing to serve as it is.
struct Miss {
    found: Found,
    /// The purges that it has taken into account.
    purges: InFlight,
}

/// A fetch, before or after its answer.
struct Attempt {
    /// Or why the answer will not be stored.
    permit: Result<Permit, Reason>,
    subject: Subject,
}

struct Answer {
    reply: Reply,
    sent: Millis,
    /// It answers a HEAD.
    is_bodiless: bool,
    /// Present if its body can be resumed.
    breakage: Option<Breakage>,
}

/// What the client gets if nothing can stand in for the origin.
enum Fault {
    NoAnswer(u16),
    ErrorStatus(Answer),
    Cut(Served),
}

/// One request, for as long as it is in the cache's hands.
struct Transaction<'a> {
    reader: &'static Reader,
    request: CacheRequest<'a>,
    context: &'a mut Context,
    origin: &'a mut dyn Origin,
    began: Time,
    history: History,
    /// The key's variants, as this fill of its main file has shown them.
    coming: Option<(Family, Claim)>,
}

pub(crate) async fn run(
    reader: &'static Reader,
    request: CacheRequest<'_>,
    context: &mut Context,
    origin: &mut dyn Origin,
) -> Served {
    let (began, history) = (Time::now(), History::default());
    let mut transaction =
        Transaction { reader, request, context, origin, began, history, coming: None };
    let first = match transaction.context.handover.take() {
        Some(handover) => Box::pin(transaction.take_over(handover)).await,
        None if request.bypass && transaction.origin.expects_veto() => State::uncached(),
        None => transaction.lookup().await,
    };
    match first {
        State::Done(served) => served,
        // Boxed, which keeps the future of a hit small.
        state => Box::pin(transaction.run_from(state)).await,
    }
}

/// Whether a stored response is of the kind that `request` needs, fresh or not.
#[inline]
pub(crate) fn suits(stored: &Stored, request: &CacheRequest) -> bool {
    (request.head_only || stored.has_body())
        && request.slice.is_none_or(|slice| slice.admits(&stored.description.head))
}

impl Transaction<'_> {
    async fn run_from(&mut self, mut state: State) -> Served {
        if let Some(slice) = self.request.slice {
            slice.place.get_or_init(|| (self.reader, self.request.key.to_vec()));
        }
        // The large states are boxed, since this future is copied once for every fetch.
        loop {
            state = match state {
                State::Lookup => Box::pin(self.lookup()).await,
                State::Choose(miss) => self.choose(miss),
                State::Claim(miss, plan) => Box::pin(self.claim(miss, plan)).await,
                State::Wait(miss, fill) => Box::pin(self.wait(miss, fill)).await,
                State::Fetch(attempt) => self.fetch(attempt).await,
                State::Recover(attempt, trouble, fault) => {
                    Box::pin(self.recover(attempt, trouble, fault)).await
                }
                State::Revalidate(attempt, answer) => {
                    Box::pin(self.revalidate(attempt, answer)).await
                }
                State::Store(Attempt { permit: Err(reason), subject }, Answer { reply, .. }) => {
                    let served =
                        Served::new(reply.head, reply.body, Source::Origin, subject.status);
                    State::Done(served.because(reason))
                }
                State::Store(Attempt { permit: Ok(permit), subject }, answer) => {
                    Box::pin(self.store(permit, subject, answer)).await
                }
                State::Done(served) => return self.finish(served).await,
            };
        }
    }

    /// Goes on with a fetch that has been claimed already, if it is for this key.
    async fn take_over(&mut self, handover: Box<Handover>) -> State {
        if handover.key != self.request.key
            || !std::ptr::eq(handover.permit.store, self.reader.store)
        {
            handover.conclude(None).await;
            return State::Lookup;
        }
        let (earlier, own) = (&handover.settings.cache, &self.request.settings.cache);
        let asks_more = own.min_uses > earlier.min_uses
            || (own.lock && !earlier.lock)
            || (own.use_stale_updating && !earlier.use_stale_updating);
        if self.request.bypass || (asks_more && !self.context.is_background) {
            // The claim was not made on this location's terms.
            let outcome = if self.request.bypass { Outcome::Unshared } else { Outcome::Abandoned };
            handover.permit.release(outcome);
            return State::Lookup;
        }
        let Handover { permit, mut subject, .. } = *handover;
        subject.is_doubtful |= self.is_doubtful(subject.current.as_deref());
        State::Fetch(Attempt { permit: Ok(permit), subject })
    }

    fn hand_over(
        &self,
        permit: Permit,
        subject: Subject,
        intercepted: Option<u16>,
    ) -> Box<Handover> {
        let CacheRequest { key, settings, .. } = self.request;
        Box::new(Handover { key: key.to_vec(), settings, permit, subject, intercepted })
    }

    async fn finish(&self, served: Served) -> Served {
        match served {
            // Its body would count as a reader. A fill that panicked has been reported where it did.
            Served { task: Some(fill), content, .. } if self.context.is_background => {
                let content = content.map(|(head, _)| (head, wire::Body::Empty));
                let _ = fill.await;
                Served { content, task: None, ..served }
            }
            served => served,
        }
    }

    /// The context of a subrequest that does part of this request's work.
    fn subcontext(&self) -> Context {
        Context { slice: self.context.slice.as_ref().map(Rc::clone), ..Context::default() }
    }
}

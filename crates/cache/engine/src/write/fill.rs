//! Storing a response. A small body that comes at once is written in one step, and any other is
//! [streamed](super::stream).

use std::rc::Rc;
use std::time::Duration;

use cache_advice::Kind;
use cache_index::{Growth, Outcome, Time, Waiters};
use cache_rules::Reason;
use settings::Gateway;
use tokio::task::JoinHandle;
use wire::{Body, Head};

use super::batch::Batch;
use super::{Breakage, Draft, writer};
use crate::store::{Permit, Unpublished};

/// A body up to this size that arrives within [`PROMPT`] of its head is stored in one step.
const SMALL: u64 = 64 << 10;
const PROMPT: Duration = Duration::from_millis(5);
/// From this size, `sendfile` gains more from a body of whole pages than the padding costs.
const ALIGNED_FROM: u64 = 32 << 10;
/// How often a sweep may begin on new purges between a judgement and the rename that follows it.
const JUDGEMENTS: u32 = 8;

pub(crate) struct Fill {
    pub permit: Permit,
    pub draft: Draft,
    pub head: Rc<Head>,
    /// The head that a 304 has updated. A purge of its tags counts too.
    pub earlier_head: Option<Rc<Head>>,
    pub length: Option<u64>,
    pub settings: &'static Gateway,
    /// The stale response is over, even if there turns out to be no room for this one.
    pub ends_entry: bool,
    /// No client was ever to read it.
    pub is_background: bool,
    /// What it is to the sampler.
    pub kind: Kind,
}

/// In each case `body` is all that the origin sent or will send.
pub(crate) enum Filled {
    /// It is in the cache, or on its way there with `task`.
    Stored {
        body: Body,
        task: Option<JoinHandle<()>>,
    },
    Unstored {
        body: Body,
        reason: Reason,
    },
    /// The origin broke off before any of it was passed on.
    Cut {
        body: Body,
        permit: Permit,
    },
}

impl Fill {
    pub fn store(self, body: Body, breakage: Option<Breakage>) -> impl Future<Output = Filled> {
        self.store_within(body, SMALL, PROMPT, breakage)
    }

    /// A body of up to `small` bytes that takes no longer than `patience` is stored in one step, and
    /// handed back with a known length. With a `breakage`, one that breaks off in that time is waited for
    /// until it is mended, so that a stale copy can still take its place if it is not.
    pub async fn store_within(
        mut self,
        mut body: Body,
        small: u64,
        patience: Duration,
        breakage: Option<Breakage>,
    ) -> Filled {
        let mut first = Batch::default();
        if self.length.is_none_or(|length| length <= small) {
            first.extend(&mut body, small, patience).await;
            if breakage.is_some_and(|it| it.get()) {
                first.extend(&mut body, small, self.settings.read_timeout).await;
            }
            first.check_length(0, self.length);
        }
        if self.length.unwrap_or(first.len) >= ALIGNED_FROM {
            self.draft.align_body();
        }
        let length = self.draft.body_start.saturating_add(self.length.unwrap_or(first.len));
        match first.end {
            Some(Err(_)) => Filled::Cut { body: first.put_back(body), permit: self.permit },
            // A replaced zone publishes nothing, and has no manager to clear up if this worker dies.
            _ if !self.permit.store.zone().is_open() => {
                Filled::Unstored { body: first.put_back(body), reason: Reason::NoRoom }
            }
            _ if !self.permit.choose_disk(&self.draft.key, length) => {
                self.conclude(Err(Reason::DiskError.into())).await;
                Filled::Unstored { body: first.put_back(body), reason: Reason::DiskError }
            }
            Some(Ok(())) => self.store_at_once(first).await,
            None => Box::pin(self.stream(first, body)).await,
        }
    }

    async fn store_at_once(mut self, batch: Batch) -> Filled {
        let write = async |fill: &Self| {
            let growth = Growth::To(fill.draft.body_start + batch.len);
            let has_room = fill.permit.try_reserve(growth)?;
            let (place, draft) = (fill.permit.placement(), fill.draft.clone());
            let pieces = batch.pieces.clone();
            let work = move || {
                if !has_room {
                    place.make_room(growth)?;
                }
                writer::write_whole(place, &draft, &pieces)
            };
            // A batch would wait for the slowest of its disks.
            if place.storage.disks.are_several() {
                fill.permit.offload(work).await?
            } else {
                file_io::offload_batched(work).await
            }
        };
        let published = self.publish_with(write).await.inspect(|_| self.sample(batch.len));
        let body = batch.put_back(Body::Empty);
        match self.conclude(published).await {
            None => Filled::Stored { body, task: None },
            Some(reason) => Filled::Unstored { body, reason },
        }
    }

    /// Takes in the purges since it was last judged, and fails if it will never be stored.
    pub(super) async fn judge(&mut self) -> Result<(), Unpublished> {
        let earlier = self.earlier_head.as_ref().unwrap_or(&self.head);
        let heads = [&self.head.headers, &earlier.headers];
        let verdict = self.permit.judge(&self.draft.key, &heads).await;
        if !self.draft.accept(verdict, self.permit.judged()) {
            Err(Unpublished::Overtaken(Reason::Purged))
        } else if self.permit.is_superseded() {
            Err(Unpublished::Overtaken(Reason::Superseded))
        } else {
            Ok(())
        }
    }

    /// Judges the response and has `publish` try, until that is not told to judge it again.
    pub(super) async fn publish_with<T>(
        &mut self,
        mut publish: impl AsyncFnMut(&Self) -> Result<T, Unpublished>,
    ) -> Result<T, Unpublished> {
        for _ in 1..JUDGEMENTS {
            self.judge().await?;
            match publish(self).await {
                Err(Unpublished::Unjudged) => {}
                published => return published,
            }
        }
        Err(Unpublished::Unjudged)
    }

    /// Notes that it has been published, with a body of `length`.
    pub(super) fn sample(&self, length: u64) {
        let Permit { store, name, .. } = &self.permit;
        if self.length.is_none() {
            store.sampler.count_late_length(self.kind, length, Time::now());
        }
        let describe = || Some((store.zone().peek(name)?.size(), self.draft.time_to_live()));
        store.sample(name, self.kind, length, describe);
    }

    /// Ends the claim, and returns why the response is not stored, if it is not.
    pub(super) async fn conclude(self, published: Result<Waiters, Unpublished>) -> Option<Reason> {
        match published {
            Ok(waiters) => {
                self.permit.published(waiters);
                None
            }
            Err(Unpublished::Unjudged) => Some(Reason::Purged),
            Err(Unpublished::Overtaken(reason)) => Some(reason),
            Err(Unpublished::Refused(reason)) => {
                if self.ends_entry {
                    self.permit.end_entry(self.head.status).await;
                }
                self.permit.release(Outcome::Unshared);
                Some(reason)
            }
        }
    }
}

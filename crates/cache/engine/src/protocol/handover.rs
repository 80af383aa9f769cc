//! A fetch that has been claimed in one place and is made, or goes on, in another.

use std::rc::Rc;

use cache_index::Outcome;
use cache_rules::{Reason, Status};
use settings::Gateway;

use crate::clock;
use crate::read::{Family, Stored};
use crate::store::Permit;

/// What a fetch is about: the cache as it was when the request decided to ask the origin.
pub(crate) struct Subject {
    /// The response that the answer would replace.
    pub current: Option<Rc<Stored>>,
    /// `current` is stale, and could be revalidated or served in place of a failure.
    pub is_refresh: bool,
    pub family: Option<Family>,
    /// Something about the request may keep its answer out of the cache.
    pub is_doubtful: bool,
    /// What the request counts as if the origin's answer is served, and why.
    pub status: Status,
    pub reason: Reason,
}

impl Subject {
    pub fn stale(&self) -> Option<&Rc<Stored>> {
        self.current.as_ref().filter(|_| self.is_refresh)
    }

    /// Whether an answer with `status`, which everyone would have got, ends the stale response
    /// even if it cannot take its place.
    pub fn is_ended_by(&self, status: u16, settings: &Gateway) -> bool {
        let Some(stale) = self.stale() else { return false };
        // A failure says nothing of what another fetch has stored or renewed meanwhile.
        if cache_rules::is_failure(status) && !stale.store.zone().is_current(stale.entry) {
            return false;
        }
        let uses = stale.staleness(clock::now(), settings);
        // A main file would take the other variants with it. That is worth it only if the object is
        // gone, or if this variant, which the origin has disowned, could still be served.
        let holds_variants =
            stale.description.family().is_some_and(|family| family.main == stale.name);
        let is_harmful =
            !cache_rules::is_failure(status) && (uses.while_updating() || uses.is_fallback());
        !uses.survives(status) && (!holds_variants || is_harmful || matches!(status, 404 | 410))
    }
}

/// The claim on a key, on its way to a background update or through an internal redirect. Whoever
/// waits for the key waits for the whole chain, and only its last answer counts as the origin's.
pub struct Handover {
    pub(crate) key: Vec<u8>,
    pub(crate) settings: &'static Gateway,
    pub(crate) permit: Permit,
    pub(crate) subject: Subject,
    /// The status of the answer that was intercepted.
    pub(crate) intercepted: Option<u16>,
}

impl Handover {
    /// Whether a stale response waits on how the request ends. If not, it can be concluded as soon
    /// as the request is known to leave the cache.
    pub fn has_stale(&self) -> bool {
        self.subject.is_refresh
    }

    /// The request has ended with `status` and not come back to the key, so the intercepted answer
    /// was the last word on it.
    pub async fn conclude(self: Box<Self>, status: Option<u16>) {
        let Self { settings, permit, subject, intercepted, .. } = *self;
        let Some(answered) = intercepted else { return };
        let answered = status.filter(|&last| cache_rules::is_failure(last)).unwrap_or(answered);
        if subject.is_doubtful {
            permit.refuse_refresh(answered);
        } else if subject.is_ended_by(answered, settings) {
            permit.end_entry(answered).await;
        }
        permit.release(Outcome::Unshared);
    }
}

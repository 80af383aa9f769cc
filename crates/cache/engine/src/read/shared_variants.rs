//! The variants that requests share under `proxy_cache_match_encoding`.
//!
//! A fetch claims its file's name before the coding of its answer is known. So a shared variant is
//! named after the common codings that its request accepted, and a lookup tries every name that
//! could hold one which it accepts too.

use std::rc::Rc;

use cache_index::{Key, Time};
use cache_rules::vary;
use settings::Coding;
use wire::{Headers, accept_encoding};

use super::{Description, Family, Negotiation, Reader, Stored};
use crate::clock;

impl Reader {
    /// The copy that [`Self::choose_variant`] would choose, if that is fresh and at hand.
    pub(super) fn hot_variant(
        &self,
        key: &[u8],
        family: &Family,
        own: Key,
        negotiation: Negotiation,
    ) -> Option<Rc<Stored>> {
        let (now, stamp) = (Time::now(), self.store.purges.stamp());
        for name in shared_names(family, negotiation.request).chain([own]) {
            match self.copy_of(key, Some(&name), now).filter(|it| it.is_usable(stamp, now)) {
                Some(it) if it.is_fresh(clock::now()) && serves(&it, family, negotiation) => {
                    return Some(it);
                }
                None if self.store.zone().peek(&name).is_some() => return None,
                _ => {}
            }
        }
        None
    }

    /// The name of a variant that would do, fresh if any is, or else the name to store one under.
    /// `own` is the one that goes by the request's spelling.
    pub(super) async fn choose_variant(
        &'static self,
        key: &[u8],
        family: &Family,
        own: Key,
        negotiation: Negotiation<'_>,
    ) -> Key {
        let mut shared = shared_names(family, negotiation.request).peekable();
        let Some(&nearest) = shared.peek() else { return own };
        let (mut stale, mut vacant) = (None, if negotiation.keeps_apart { own } else { nearest });
        for name in shared.chain([own]) {
            let found = self.find_file(key, family.main, Some(name), 1).await;
            let Ok(stored) = found.stored else { continue };
            let description = &stored.description;
            if serves(&stored, family, negotiation) {
                if stored.is_fresh(clock::now()) {
                    return name;
                }
                stale = stale.or(Some(name).filter(|_| !negotiation.keeps_apart));
            } else if name == nearest && description.is_member(family, &name) {
                // One in a common coding has been refreshed by a request that accepts more, and gives way.
                vacant = if has_common_coding(description) { vacant } else { own };
            }
        }
        stale.unwrap_or(vacant)
    }
}

pub(super) fn serves(stored: &Stored, family: &Family, negotiation: Negotiation) -> bool {
    stored.description.is_member(family, &stored.name)
        && stored.description.other_variant_by_meaning(negotiation).is_none()
}

/// That of the set of codings which `request` accepts, then those of the sets that overlap it.
fn shared_names(family: &Family, request: &Headers) -> impl Iterator<Item = Key> + use<> {
    let is_accepted = |coding: &Coding| {
        vary::is_by_encoding(&family.vary) && accept_encoding::accepts(request, coding.token())
    };
    let accepted: u8 = Coding::ALL.into_iter().filter(is_accepted).map(|it| 1 << it as u8).sum();
    let others = (1..1 << Coding::ALL.len()).rev().filter(move |&set| set != accepted);
    let sets = [accepted].into_iter().chain(others).filter(move |set| set & accepted != 0);
    sets.map(cache_files::shared_variant_hashes(&family.main, &family.vary, request))
}

fn has_common_coding(description: &Description) -> bool {
    let headers = &description.head.headers;
    Coding::ALL.iter().any(|coding| headers.has_token("Content-Encoding", coding.token()))
}

//! What a request does next, from what it knows. Nothing here acts, or reads anything but its arguments.

use std::time::Duration;

use cache_index::{Audience, Key, Outcome};
use cache_rules::{Reason, Stale, Trouble};
use settings::CacheSettings;

/// How often a request looks again before it gives up on the cache. Each time, another request has
/// stored something or failed to.
const LOOKUPS: u32 = 16;
/// How many fetches may fail under a waiter before it makes its own.
const SETBACKS: u8 = 2;

/// What a request has learnt by waiting for others.
#[derive(Default)]
pub(super) struct History {
    pub lookups: u32,
    /// How many fetches it has waited for. Any after the first began later than it did.
    pub waits: u32,
    pub has_timed_out: bool,
    /// A shared variant that it waited for came in a coding that it does not accept.
    pub keeps_apart: bool,
    /// How the fetch that it last waited for failed.
    pub trouble: Option<Trouble>,
    setbacks: u8,
    /// A name for which waiting has proved to be of no use.
    on_its_own: Option<Key>,
    /// A name under which a fetch that it waited for was stored, with no purge since.
    refreshed: Option<Key>,
}

impl History {
    /// Takes in how the fetch of `name` ended. Any purge meanwhile may have spoilt what it stored.
    pub fn note(&mut self, name: Key, outcome: Outcome, saw_purge: bool) {
        match outcome {
            Outcome::Stored if !saw_purge => self.refreshed = Some(name),
            Outcome::Unshared => self.on_its_own = Some(name),
            Outcome::OriginFailed(code) => {
                self.trouble = Some(Trouble::from_code(code));
                self.setbacks += 1;
            }
            Outcome::Stored => self.setbacks += 1,
            // Each purge is worth one more fetch, and not one for every waiter.
            Outcome::Abandoned => {}
        }
    }

    pub fn saw_refresh(&self, name: &Key) -> bool {
        self.refreshed.as_ref() == Some(name)
    }

    /// What was stale on arrival once will be so again.
    fn is_on_its_own(&self, name: &Key, is_stale: bool) -> bool {
        self.on_its_own.as_ref() == Some(name)
            || self.setbacks >= SETBACKS
            || (is_stale && self.saw_refresh(name))
    }
}

/// A request that has found nothing fresh.
pub(super) struct Situation<'a> {
    pub settings: &'a CacheSettings,
    pub history: &'a History,
    pub name: Key,
    /// What may be done with the stale response, if there is one that would do.
    pub stale: Option<Stale<'a>>,
    pub bypass: bool,
    /// The key has a file, or has been asked for often enough to get one.
    pub is_admitted: bool,
    pub is_doubtful: bool,
    /// A doubtful request has tried to refresh this entry, in vain.
    pub refresh_refused: bool,
    pub range_start: Option<u64>,
    /// How many fills have died under the response that it is to continue.
    pub resumes: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Choice {
    /// Serve stale: the origin has just failed.
    StandIn,
    /// Fetch, and store nothing.
    Pass(Reason),
    Claim(Plan),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Plan {
    pub audience: Audience,
    /// Give way to a fetch that has made progress within this time.
    pub lock_age: Option<Duration>,
    pub serves_stale: ServesStale,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ServesStale {
    Never,
    /// If another request is refreshing it.
    WhileUpdating,
    /// Also if this one starts the refresh.
    InBackground,
}

pub(super) fn choose(situation: &Situation) -> Choice {
    let Situation { settings, history, stale, bypass, is_doubtful, .. } = *situation;
    if stale.zip(history.trouble).is_some_and(|(stale, trouble)| stale.covers(trouble)) {
        return Choice::StandIn;
    }
    if let Some(reason) = obstacle(situation) {
        return Choice::Pass(reason);
    }
    let aside =
        Plan { audience: Audience::Nobody, lock_age: None, serves_stale: ServesStale::Never };
    if bypass {
        return Choice::Claim(aside);
    }
    let audience = if is_doubtful { Audience::Doubtful } else { Audience::Everyone };
    let plan = |lock_age, serves_stale| Plan { audience, lock_age, serves_stale };
    // A refresh that others serve stale around holds its claim for as long as it lives.
    let for_ever = Some(Duration::MAX);
    // A refresh by its like is not to be hoped for.
    let is_hopeless = is_doubtful && situation.refresh_refused;
    Choice::Claim(match stale.filter(|_| !is_hopeless) {
        Some(stale) if stale.updates_in_background() => plan(for_ever, ServesStale::InBackground),
        Some(stale) if stale.while_updating() => plan(for_ever, ServesStale::WhileUpdating),
        _ if history.is_on_its_own(&situation.name, stale.is_some()) => aside,
        _ => plan(settings.lock.then_some(settings.lock_age), ServesStale::Never),
    })
}

/// Why the answer is not to be stored, whatever it turns out to be.
fn obstacle(situation: &Situation) -> Option<Reason> {
    let Situation { settings, history, bypass, resumes, .. } = *situation;
    let is_too_far = |limit| situation.range_start.is_some_and(|start| start >= limit);
    if history.has_timed_out || history.lookups > LOOKUPS {
        Some(Reason::LockTimeout)
    } else if resumes > 1 {
        Some(Reason::NoRoom)
    } else if !bypass && !situation.is_admitted {
        Some(Reason::MinUses)
    } else if !bypass && resumes == 0 && settings.max_range_offset.is_some_and(is_too_far) {
        Some(Reason::RangeOffset)
    } else {
        None
    }
}

/// An answer from the origin, beside what the cache holds.
pub(super) struct Encounter {
    pub status: u16,
    pub is_bodiless: bool,
    /// The length that its head declares, if it is of a kind that has a body.
    pub length: Option<Option<u64>>,
    pub is_intercepted: bool,
    /// It is to continue a sliced response.
    pub is_later_slice: bool,
    pub current: Option<Current>,
    /// To store it would end other variants, of which nothing is known.
    pub ends_variants: bool,
}

impl Encounter {
    /// Whether it is news of the origin or a step on the way, and says nothing of the object.
    pub fn is_beside_the_point(&self) -> bool {
        cache_rules::is_failure(self.status) || self.is_step()
    }

    fn is_step(&self) -> bool {
        self.is_intercepted && !matches!(self.status, 404 | 410)
    }
}

/// The response that an answer would replace.
#[derive(Clone, Copy)]
pub(super) struct Current {
    pub status: u16,
    pub has_body: bool,
    /// It is fresh, or could stand in for a failure.
    pub is_useful: bool,
}

impl Current {
    /// Whether it is worth more than news of a failure.
    pub fn outranks_failure(self) -> bool {
        self.is_useful && !cache_rules::is_failure(self.status)
    }
}

/// Why an answer that could be stored must not take the key's place.
pub(super) fn objection(answer: &Encounter) -> Option<Reason> {
    let Encounter { status, current, ends_variants, .. } = *answer;
    // Without a length above zero, the answer to a HEAD could be taken for an empty response.
    let is_ambiguous = answer.length.is_some_and(|length| length.unwrap_or(0) == 0);
    if answer.is_bodiless && (is_ambiguous || current.is_some_and(|it| it.has_body)) {
        Some(Reason::Method)
    } else if cache_rules::is_failure(status)
        && (ends_variants || current.is_some_and(Current::outranks_failure))
    {
        Some(Reason::OriginError)
    } else if answer.is_later_slice && status != 206 {
        Some(Reason::Status)
    } else {
        let displaces = ends_variants || current.is_some_and(|it| it.status != status);
        (answer.is_step() && displaces).then_some(Reason::Status)
    }
}

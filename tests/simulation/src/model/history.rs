//! What clients and the origin saw, and what befell the cache meanwhile.

use std::ops::{Add, Range, Sub};
use std::time::Duration;

use cache_rules::Status;

use super::{Label, Stamp};

/// Milliseconds, and below them the order of the events within one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment(u64);

const MILLISECOND: u64 = 1 << 20;

impl Moment {
    pub const NEVER: Self = Self(u64::MAX);

    pub(super) fn at(uptime: Duration) -> Self {
        Self::default() + uptime.as_millis() as u64
    }

    pub(super) fn next(self) -> Self {
        Self(self.0 + 1)
    }

    pub fn millis(self) -> u64 {
        self.0 / MILLISECOND
    }
}

impl Add<u64> for Moment {
    type Output = Self;

    fn add(self, millis: u64) -> Self {
        Self(self.0.saturating_add(millis.saturating_mul(MILLISECOND)))
    }
}

impl Sub<u64> for Moment {
    type Output = Self;

    fn sub(self, millis: u64) -> Self {
        Self(self.0.saturating_sub(millis.saturating_mul(MILLISECOND)))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum User {
    Anonymous,
    Cookie(u64),
    Credential(u64),
}

impl User {
    pub fn number(self) -> u64 {
        match self {
            Self::Anonymous => 0,
            Self::Cookie(number) | Self::Credential(number) => number,
        }
    }
}

/// What a client sends.
#[derive(Clone, Debug)]
pub struct Ask {
    pub object: usize,
    pub user: User,
    pub language: u64,
    pub is_head: bool,
    /// It has the header that `proxy_cache_bypass` names.
    pub is_forced: bool,
    pub range: Option<Range<u64>>,
    /// The recipe of the compressed form that it wants. Zero is none but compression.
    pub form: Option<u8>,
}

#[derive(Clone, Debug)]
pub struct Request {
    pub ask: Ask,
    /// Nothing about it keeps it from the cache, or its answer out of it.
    pub is_plain: bool,
    /// It bypasses the cache, or could be seen from the start to risk an answer that is not stored.
    pub is_doubtful: bool,
    pub began: Moment,
    pub left: Option<Moment>,
    pub outcome: Option<Outcome>,
    pub ended: Moment,
    pub was_cut: bool,
}

/// A response's head.
#[derive(Clone, Debug)]
pub struct Outcome {
    pub at: Moment,
    pub code: u16,
    pub status: Option<Status>,
    /// It was read from the cache, and not shared with a fetch in flight.
    pub is_stored: bool,
    pub label: Option<Label>,
    pub stamp: Option<Stamp>,
}

#[derive(Clone, Debug)]
pub struct Fetch {
    pub request: usize,
    pub object: usize,
    /// Where the slice that it asks for starts.
    pub slice: Option<u64>,
    pub began: Moment,
    /// When the first request of its chain of redirects began.
    pub set_out: Moment,
    /// When the origin looked at the object, and what it had then.
    pub read: (Moment, u64),
    pub answered: Moment,
    pub ended: Moment,
    pub answer: Answer,
    /// How often the rest of its body was asked for. It is `Cut` only while it has not been resumed.
    pub resumes: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    Pending,
    Redirect,
    /// It is for every user, or for a variant.
    Shareable,
    Unshareable,
    /// 502 and 504 stand for no answer.
    Failure(u16),
    Cut,
}

/// The cache has had a form made, to store it.
#[derive(Clone, Copy, Debug)]
pub struct Making {
    pub request: usize,
    pub label: Label,
    pub recipe: u8,
    pub at: Moment,
}

/// What the laws allow to have an effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Incident {
    /// A hard purge, an unsafe request, or `rm`.
    Removal,
    SoftPurge,
    /// The origin has said that the object is gone, may not be kept, or has other variants.
    Word,
    Eviction,
    DiskFault,
    Death,
    /// Two zones serve the directory, or one that does not know all its files.
    Succession,
}

/// From `at`, no request may get a version of `object` before `version`.
#[derive(Clone, Copy, Debug)]
pub struct Acknowledgement {
    pub object: usize,
    pub version: u64,
    pub is_soft: bool,
    pub asked: Moment,
    pub at: Moment,
}

#[derive(Debug)]
pub struct Violation {
    pub law: &'static str,
    pub object: Option<usize>,
    pub millis: u64,
    pub account: String,
}

#[derive(Default)]
pub struct History {
    pub requests: Vec<Request>,
    pub fetches: Vec<Fetch>,
    /// When the health checks left no server to ask.
    pub downtimes: Vec<Range<Moment>>,
    pub makings: Vec<Making>,
    pub purges: Vec<Acknowledgement>,
    /// The objects that have had a file deleted by hand.
    pub unlinked: Vec<usize>,
    incidents: Vec<(Incident, Option<usize>, Range<Moment>)>,
    pub violations: Vec<Violation>,
    pub trace: Vec<String>,
}

impl History {
    pub(super) fn begin(
        &mut self,
        incident: Incident,
        object: Option<usize>,
        now: Moment,
    ) -> usize {
        self.incidents.push((incident, object, now..Moment::NEVER));
        self.incidents.len() - 1
    }

    pub(super) fn end(&mut self, incident: usize, at: Moment) {
        self.incidents[incident].2.end = at;
    }

    /// Whether one of `kinds` befell `object` at any time in `span`.
    pub fn had(&self, kinds: &[Incident], object: usize, span: Range<Moment>) -> bool {
        self.incidents.iter().any(|(kind, victim, during)| {
            kinds.contains(kind)
                && victim.is_none_or(|it| it == object)
                && during.start <= span.end
                && span.start <= during.end
        })
    }

    /// The fetches of `object` that were in flight at any time in `span`.
    pub fn fetches_in(&self, object: usize, span: Range<Moment>) -> impl Iterator<Item = &Fetch> {
        self.fetches
            .iter()
            .filter(move |it| it.object == object && it.began <= span.end && span.start <= it.ended)
    }

    /// Whether a bypassing request for another variant set out before `fetch` was stored. If the key
    /// had no variants then, its answer begins the object anew.
    pub fn races_a_bypass(&self, fetch: &Fetch) -> bool {
        let ask = |it: &Fetch| &self.requests[it.request].ask;
        let variant = |it: &Fetch| (ask(it).language, ask(it).user);
        let mut others = self.fetches_in(fetch.object, fetch.set_out..fetch.ended + 1000);
        others.any(|it| ask(it).is_forced && variant(it) != variant(fetch))
    }

    /// A request or fetch that is still going on, unless a death may have ended it unrecorded.
    pub fn unfinished(&self) -> Option<String> {
        let is_open = |began, ended| {
            ended == Moment::NEVER
                && !self.had(&[Incident::Death], usize::MAX, began..Moment::NEVER)
        };
        let request = self.requests.iter().position(|it| is_open(it.began, it.ended));
        let fetch = self.fetches.iter().position(|it| is_open(it.began, it.ended));
        request.map(|it| format!("request {it}")).or(fetch.map(|it| format!("fetch {it}")))
    }

    /// The requests that had a response, with their numbers.
    pub fn answered(&self) -> impl Iterator<Item = (usize, &Request, &Outcome)> {
        self.requests
            .iter()
            .enumerate()
            .filter_map(|(number, it)| Some((number, it, it.outcome.as_ref()?)))
    }
}

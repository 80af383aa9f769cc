//! What the cache answers.

use std::rc::Rc;

use cache_advice::Sampler;
use cache_index::{Key, Time};
use cache_rules::{Reason, Status};
use tokio::task::JoinHandle;
use wire::{Body, Head};

pub struct Served {
    /// The origin's head and a body, or the status of a failure.
    pub content: Result<(Rc<Head>, Body), u16>,
    pub source: Source,
    pub status: Status,
    pub reason: Option<Reason>,
    /// A fill or refresh that this request started, and that goes on without it.
    pub task: Option<JoinHandle<()>>,
    /// The stored body that it has, of which compressed forms can be asked for.
    pub original: Option<Original>,
}

/// One stored body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Original {
    pub(crate) name: Key,
    /// It stays the same for as long as the bytes do.
    pub(crate) version: u64,
    pub length: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// A stored response, with the seconds that it has lived and has left.
    Stored { age: u64, ttl: i64, collapsed: bool },
    /// The origin's response, on its way into the cache.
    Fill,
    /// The origin's response, for this client alone.
    Origin,
}

impl Served {
    pub(crate) fn new(head: Rc<Head>, body: Body, source: Source, status: Status) -> Self {
        let content = Ok((head, body));
        Self { content, source, status, reason: None, task: None, original: None }
    }

    pub(crate) fn failure(code: u16, status: Status) -> Self {
        let source = Source::Origin;
        Self { content: Err(code), source, status, reason: None, task: None, original: None }
    }

    pub(crate) fn because(self, reason: Reason) -> Self {
        Self { reason: Some(reason), ..self }
    }

    pub(crate) fn count(&self, sampler: &Sampler) {
        let declared = || self.content.as_ref().ok()?.0.length;
        let length = self.original.map(|it| it.length).or_else(declared).unwrap_or(0);
        if self.status.is_from_cache() {
            sampler.count_hit(length, Time::now);
        } else {
            sampler.count_miss(length, self.reason, Time::now());
        }
    }

    /// Marks a response that waited for another request's fetch.
    pub(crate) fn collapsed(mut self, waited: bool) -> Self {
        if let Source::Stored { collapsed, .. } = &mut self.source {
            *collapsed = waited;
        }
        self
    }
}

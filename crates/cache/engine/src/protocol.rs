//! What the cache is asked, what it asks of an origin, and what it answers.

use std::rc::Rc;

use bytes::Bytes;
use cache_rules::{Reason, Status, Trouble, Validators};
use futures_util::future::LocalBoxFuture;
use settings::Gateway;
use tokio::task::JoinHandle;
use wire::{Body, Head, Headers};

#[derive(Clone, Copy)]
pub struct Ask<'a> {
    pub key: &'a [u8],
    pub settings: &'static Gateway,
    /// The client wants no body.
    pub head_only: bool,
    /// Fetch afresh whatever is stored.
    pub bypass: bool,
}

impl Ask<'_> {
    /// The same question about a key that is kept elsewhere.
    pub(crate) fn with_key(self, key: &[u8]) -> Ask<'_> {
        Ask { key, settings: self.settings, head_only: self.head_only, bypass: self.bypass }
    }
}

/// A client's request, and the way to send it on.
pub trait Origin {
    fn request(&self) -> &Headers;

    fn fetch<'a>(&'a mut self, terms: Terms<'a>) -> LocalBoxFuture<'a, Result<Reply, Failure>>;

    /// A copy that can outlive the client.
    fn detach(&self) -> Box<dyn Origin>;
}

/// How a request is changed on its way to the origin.
#[derive(Clone, Copy)]
pub struct Terms<'a> {
    /// The answer may be stored, so the client's ranges and conditions are left out.
    pub whole: bool,
    /// A HEAD goes as a GET.
    pub as_get: bool,
    pub validators: Option<Validators<'a>>,
    /// What the request counts as so far, for variables in what is sent.
    pub status: Status,
}

pub struct Reply {
    pub head: Rc<Head>,
    /// The head as it arrived, HTTP or FastCGI.
    pub raw_head: Bytes,
    pub body: Body,
    /// Why the configuration forbids storing it, if it does.
    pub veto: Option<Reason>,
}

pub struct Failure {
    pub status: u16,
    /// `None` if the origin is not at fault.
    pub trouble: Option<Trouble>,
}

pub struct Served {
    /// The origin's head and a body, or the status of a failure.
    pub content: Result<(Rc<Head>, Body), u16>,
    pub source: Source,
    pub status: Status,
    pub reason: Option<Reason>,
    /// A fill or refresh that this request started, and that goes on without it.
    pub task: Option<JoinHandle<()>>,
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
        Self { content: Ok((head, body)), source, status, reason: None, task: None }
    }

    pub(crate) fn failure(code: u16, status: Status) -> Self {
        Self { content: Err(code), source: Source::Origin, status, reason: None, task: None }
    }

    pub(crate) fn because(self, reason: Reason) -> Self {
        Self { reason: Some(reason), ..self }
    }

    /// Marks a response that waited for another request's fetch.
    pub(crate) fn collapsed(mut self, waited: bool) -> Self {
        if let Source::Stored { collapsed, .. } = &mut self.source {
            *collapsed = waited;
        }
        self
    }
}

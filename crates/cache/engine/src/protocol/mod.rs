//! What the cache is asked, and what it asks of the worker in turn.

mod handover;
mod slice;

use std::rc::Rc;

use bytes::Bytes;
use cache_rules::{Reason, Rest, Status, Trouble, Validators};
use futures_util::future::LocalBoxFuture;
pub use handover::Handover;
pub(crate) use handover::Subject;
use settings::Gateway;
pub use slice::Slice;
pub(crate) use slice::Version;
use tokio::task::JoinHandle;
use wire::{Body, Head, Headers};

#[derive(Clone, Copy)]
pub struct CacheRequest<'a> {
    pub key: &'a [u8],
    pub settings: &'static Gateway,
    /// The client wants no body.
    pub head_only: bool,
    /// Fetch afresh whatever is stored.
    pub bypass: bool,
    /// The slice that the key names.
    pub slice: Option<&'a Slice>,
}

impl CacheRequest<'_> {
    /// Never for a slice: its neighbours could be in another coding.
    #[inline]
    pub(crate) fn matches_encoding(&self) -> bool {
        self.settings.cache.match_encoding && self.slice.is_none()
    }
}

/// What goes with a request from one location to the next, and into a subrequest.
#[derive(Default)]
pub struct Context {
    pub slice: Option<Rc<Slice>>,
    /// When the request has its response, what is still here must be [concluded](Handover::conclude).
    pub handover: Option<Box<Handover>>,
    /// No client waits for it: it is made for what it stores.
    pub(crate) is_background: bool,
    /// How many fills have died under the response that it is to continue.
    pub(crate) resumes: u8,
}

impl Context {
    pub fn of_slice(slice: Rc<Slice>) -> Self {
        Self { slice: Some(slice), ..Self::default() }
    }
}

/// A request, and the way to send it on.
pub trait Origin {
    fn request(&self) -> &Headers;

    /// Whether the configuration looks set to forbid storing the answer, going by the request alone.
    fn expects_veto(&self) -> bool;

    /// Whether health checks have found that no server would answer.
    fn is_down(&self) -> bool;

    fn fetch<'a>(
        &'a mut self,
        options: FetchOptions<'a>,
    ) -> LocalBoxFuture<'a, Result<Reply, Failure>>;

    /// Ends when there is nobody left to answer.
    fn client_gone(&self) -> LocalBoxFuture<'_, ()>;

    fn subrequests(&self) -> Rc<dyn Subrequests>;

    /// For the answer to the last fetch. `None` if the request cannot ask for a range.
    fn resumer(&self) -> Option<Box<dyn Resumer>>;
}

/// Asks the origin for the rest of one body, also after the client has gone.
pub trait Resumer {
    /// `None` if there was no answer.
    fn fetch<'a>(&'a mut self, rest: &'a Rest) -> LocalBoxFuture<'a, Option<(Rc<Head>, Body)>>;

    /// Is told of each fetch whether it gave the `rest`, and if not, what it gave.
    fn report(&self, rest: &Rest, outcome: Result<(), &str>);
}

/// Repeats a request, also after its client has gone, through any internal redirects.
pub trait Subrequests {
    /// The error is the status of one that ended in no response. It is a task, as a future that was
    /// dropped with a client's body would give up its claim while the pool is publishing its file.
    fn run(&self, context: Context) -> JoinHandle<Result<Subresponse, u16>>;

    fn request(&self) -> &Headers;

    /// The end of an error log line about the request.
    fn describe(&self) -> String;
}

pub struct Subresponse {
    /// As a client would get it.
    pub head: Head,
    pub body: Body,
    /// The last head that it had from an origin or the cache.
    pub origin_head: Option<Rc<Head>>,
    /// `None` without a cache.
    pub status: Option<Status>,
}

/// How a request is changed on its way to the origin.
#[derive(Clone, Copy)]
pub struct FetchOptions<'a> {
    /// The answer may be stored, so the client's ranges and conditions are left out.
    pub whole: bool,
    /// A HEAD goes as a GET.
    pub as_get: bool,
    /// The slice's range is left out too.
    pub unsliced: bool,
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
    /// The request will go on in another location, by `error_page` or `X-Accel-Redirect`.
    pub is_intercepted: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Failure {
    pub status: u16,
    /// `None` if the origin is not at fault.
    pub trouble: Option<Trouble>,
}

/// A head as a cache file stores it.
pub(crate) fn encode_head(head: &Head, is_fastcgi: bool) -> Bytes {
    let mut raw = Vec::new();
    if is_fastcgi {
        wire::fastcgi::push_stored(&mut raw, head);
    } else {
        wire::http1::response::push_stored(&mut raw, head);
    }
    raw.into()
}

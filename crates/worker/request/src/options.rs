//! What handlers say about a response beside its head and body.

use cache_engine::{Cache, Original};
use futures_util::future::LocalBoxFuture;
use tokio::task::JoinHandle;
use wire::{Body, Head, Headers, Scratch};

/// An internal redirect keeps only what [`Self::restart`] does.
#[derive(Default)]
pub struct ResponseOptions {
    /// Fields that outlive internal redirects. The final response gets those that it lacks.
    pub carried: Headers,
    /// The status that `error_page` puts on whatever its target answers.
    pub status: Option<u16>,
    /// `X-Accel-Limit-Rate`, or `set $limit_rate`.
    pub limit_rate: Option<u64>,
    /// `X-Accel-Charset`.
    pub charset: Scratch,

    /// The response came from an origin, directly or through the cache.
    pub from_origin: bool,
    /// It came through the cache, so `If-Modified-Since` is compared as `before`.
    pub from_cache: bool,
    /// The request's `If-*` fields are still to be evaluated.
    pub conditional: bool,
    /// The request's `Range` is still to be applied.
    pub ranges: bool,
    /// Where in the whole content the body begins, for a sliced response.
    pub offset: u64,
    /// The body lacks the slices that the request's `Range` does not need.
    pub is_partial: bool,
    /// The cache's entry that the body is of, until the filters have run.
    pub original: Option<(&'static Cache, Original)>,
    /// The body that the filters have sent for, with its length.
    pub awaited: Option<LocalBoxFuture<'static, (Body, Option<u64>)>>,
    /// Give up as soon as the client closes its side, even while there is nothing to send.
    pub ends_with_client: bool,
    /// Work that an HTTP/1 connection which is about to close waits for, once all is sent.
    pub close_after: Option<JoinHandle<()>>,
    /// The connection cannot serve another request.
    pub closes: bool,
    /// The configuration has removed `Server` or `Date`, so none is to be added.
    pub omits_server: bool,
    pub omits_date: bool,
}

impl ResponseOptions {
    /// Forgets what the last handler said about a response that will not be sent.
    pub fn restart(&mut self) {
        self.from_origin = false;
        self.from_cache = false;
        self.conditional = false;
        self.ranges = false;
        self.offset = 0;
        self.is_partial = false;
        self.awaited = None;
        self.ends_with_client = false;
        (self.omits_server, self.omits_date) = (false, false);
    }

    /// A body that lacks a part can only be sent as a range of the unchanged content.
    pub fn is_whole(&self) -> bool {
        !self.is_partial
    }

    /// Gives the last handler's response the status and fields that earlier steps left for it.
    #[inline]
    pub fn hand_down(&mut self, head: &mut Head) {
        if let Some(status) = self.status {
            head.set_status(status);
            self.conditional = false;
        }
        if !self.carried.is_empty() {
            self.add_carried(head);
        }
    }

    fn add_carried(&self, head: &mut Head) {
        let own = head.headers.clone();
        for (name, value) in self.carried.iter() {
            if name.eq_ignore_ascii_case(b"content-type") {
                head.headers.set(name, value);
            } else if !own.contains(name) || name.eq_ignore_ascii_case(b"set-cookie") {
                head.headers.push(name, value);
            }
        }
    }
}

//! The gateway as the cache sees it.

use std::borrow::BorrowMut;

use cache_engine::{Failure, Origin, Reply, Terms};
use cache_rules::{Reason, Trouble};
use futures_util::future::LocalBoxFuture;
use request::{Request, SubrequestRunner, Subrequests};
use settings::Pass;
use variables::Variables;
use wire::Headers;

use crate::gateway::{self, FetchOptions, Origins};

/// `R` is a client's request, borrowed, or a subrequest of it.
pub(super) struct Upstream<R> {
    request: R,
    pass: &'static Pass,
    origins: &'static Origins,
    runner: &'static dyn SubrequestRunner,
    /// The last reply without its body, for relaying a response that is not stored.
    pub reply: Option<Box<gateway::Reply>>,
}

impl<R: BorrowMut<Request>> Upstream<R> {
    #[inline]
    pub fn new(
        request: R,
        pass: &'static Pass,
        origins: &'static Origins,
        runner: &'static dyn SubrequestRunner,
    ) -> Self {
        Self { request, pass, origins, runner, reply: None }
    }

    async fn ask(&mut self, terms: Terms<'_>) -> Result<Reply, Failure> {
        let request = self.request.borrow_mut();
        let options = FetchOptions {
            cacheable: terms.whole,
            as_get: terms.as_get,
            if_modified_since: terms.validators.and_then(|known| known.last_modified),
            if_none_match: terms.validators.and_then(|known| known.etag),
        };
        let record = &mut request.record.cache;
        record.status = Some(terms.status);
        record.etag = options.if_none_match.unwrap_or_default().into();
        record.last_modified = options.if_modified_since.unwrap_or_default().into();
        let mut reply =
            gateway::fetch(self.origins, request, self.pass, options).await.map_err(failure)?;
        let settings = request.location().gateway(self.pass.protocol);
        let veto = if request.any_true(&settings.cache.no_cache) {
            Some(Reason::NoCacheRule)
        } else if !settings.ignore_headers.x_accel_redirect
            && reply.head.headers.contains("X-Accel-Redirect")
        {
            Some(Reason::AccelRedirect)
        } else {
            (!reply.buffered).then_some(Reason::Unbuffered)
        };
        let (head, raw_head) = (reply.head.clone(), std::mem::take(&mut reply.stored_head));
        let body = std::mem::take(&mut reply.body);
        self.reply = Some(Box::new(reply));
        Ok(Reply { head, raw_head, body, veto })
    }
}

impl<R: BorrowMut<Request>> Origin for Upstream<R> {
    fn request(&self) -> &Headers {
        &self.request.borrow().head().headers
    }

    fn fetch<'a>(&'a mut self, terms: Terms<'a>) -> LocalBoxFuture<'a, Result<Reply, Failure>> {
        Box::pin(self.ask(terms))
    }

    fn detach(&self) -> Box<dyn Origin> {
        let request = self.request.borrow();
        let mut copy = Subrequests::of(request, self.runner).request(request.purpose);
        copy.record.cache.key = request.record.cache.key.clone();
        Box::new(Upstream::new(copy, self.pass, self.origins, self.runner))
    }
}

fn failure(failure: gateway::Failure) -> Failure {
    let trouble = match failure {
        gateway::Failure::Error | gateway::Failure::NoLiveUpstream => Some(Trouble::Error),
        gateway::Failure::Timeout => Some(Trouble::Timeout),
        gateway::Failure::InvalidHeader => Some(Trouble::InvalidHeader),
        gateway::Failure::Refused(_) => None,
    };
    Failure { status: failure.status(), trouble }
}

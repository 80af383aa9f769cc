//! The gateway as the cache sees it.

use std::borrow::BorrowMut;

use cache_engine::{Failure, Origin, Reply, Terms};
use cache_rules::{Reason, Trouble};
use futures_util::future::LocalBoxFuture;
use settings::Pass;
use wire::Headers;

use crate::gateway::{self, Fetch};
use crate::request::Request;

/// `R` is a client's request, borrowed, or a detached one.
pub(super) struct Upstream<R> {
    request: R,
    pass: &'static Pass,
    /// The last reply without its body, for relaying a response that is not stored.
    pub reply: Option<Box<gateway::Reply>>,
}

impl<R: BorrowMut<Request>> Upstream<R> {
    #[inline]
    pub fn new(request: R, pass: &'static Pass) -> Self {
        Self { request, pass, reply: None }
    }

    async fn ask(&mut self, terms: Terms<'_>) -> Result<Reply, Failure> {
        let request = self.request.borrow_mut();
        request.cache.set_validators(terms.validators);
        request.cache.status = Some(terms.status);
        let options = Fetch {
            cacheable: terms.whole,
            as_get: terms.as_get,
            if_modified_since: terms.validators.and_then(|known| known.last_modified),
            if_none_match: terms.validators.and_then(|known| known.etag),
        };
        let mut reply = gateway::fetch(request, self.pass, options).await.map_err(failure)?;
        let settings = request.location.gateway(self.pass.protocol);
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
        &self.request.borrow().head.headers
    }

    fn fetch<'a>(&'a mut self, terms: Terms<'a>) -> LocalBoxFuture<'a, Result<Reply, Failure>> {
        Box::pin(self.ask(terms))
    }

    fn detach(&self) -> Box<dyn Origin> {
        let request = self.request.borrow();
        let mut copy = request.detach();
        (copy.cache.slice, copy.cache.key) = (request.cache.slice, request.cache.key.clone());
        Box::new(Upstream::new(copy, self.pass))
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

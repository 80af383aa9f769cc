//! The gateway as the cache sees it.

use std::rc::Rc;

use cache_engine::{Failure, FetchOptions, Origin, Reply, Subrequests};
use cache_rules::{
    Reason, Status, Trouble, is_for_everyone, is_private, redirect_objection, sends_cookie,
};
use futures_util::future::LocalBoxFuture;
use request::{Request, SubrequestRunner};
use settings::{Gateway, Pass};
use variables::Variables;
use wire::Headers;

use super::personal::{discloses_user, is_personal};
use super::resumer::Resumer;
use super::subrequests::Repeater;
use crate::gateway::{self, Origins};

pub(super) struct Upstream<'a> {
    pub request: &'a mut Request,
    pub pass: &'static Pass,
    pub origins: &'static Origins,
    pub runner: &'static dyn SubrequestRunner,
    /// The last reply without its body, for relaying a response that is not stored.
    pub reply: Option<Box<gateway::Reply>>,
}

impl Upstream<'_> {
    fn settings(&self) -> &'static Gateway {
        self.request.location().gateway(self.pass.protocol)
    }

    async fn ask(&mut self, options: FetchOptions<'_>) -> Result<Reply, Failure> {
        let (settings, request) = (self.settings(), &mut *self.request);
        // Even what will not be stored has to be whole for a filter to rewrite it.
        let is_wanted_whole = options.status == Status::Bypass
            && request.location().rewrites_bodies()
            && request.head().headers.contains("Range");
        let sending = gateway::FetchOptions {
            cacheable: options.whole || is_wanted_whole,
            as_get: options.as_get,
            if_modified_since: options.validators.and_then(|known| known.last_modified),
            if_none_match: options.validators.and_then(|known| known.etag),
            ..gateway::FetchOptions::default()
        };
        let record = &mut request.record.cache;
        record.status = Some(options.status);
        record.etag = sending.if_none_match.unwrap_or_default().into();
        record.last_modified = sending.if_modified_since.unwrap_or_default().into();
        request.purpose.unsliced = options.unsliced;
        let fetched = gateway::retrieve(self.origins, request, self.pass, sending).await;
        request.purpose.unsliced = false;
        let mut reply = fetched.map_err(failure)?;
        let redirects = !settings.ignore_headers.x_accel_redirect
            && reply.head.headers.contains("X-Accel-Redirect");
        request.record.upstream.is_on_trial = true;
        let is_unwanted = request.any_true(&settings.cache.no_cache);
        request.record.upstream.is_on_trial = false;
        let veto = if is_unwanted {
            Some(Reason::NoCacheRule)
        } else if let Some(reason) = privacy_objection(request, settings, &reply) {
            Some(reason)
        } else if redirects {
            Some(Reason::AccelRedirect)
        } else {
            (!reply.buffered).then_some(Reason::Unbuffered)
        };
        let is_intercepted = redirects || gateway::intercepts(request, settings, reply.head.status);
        let (head, raw_head) = (reply.head.clone(), std::mem::take(&mut reply.stored_head));
        let body = std::mem::take(&mut reply.body);
        self.reply = Some(Box::new(reply));
        Ok(Reply { head, raw_head, body, veto, is_intercepted })
    }
}

impl Origin for Upstream<'_> {
    fn request(&self) -> &Headers {
        &self.request.head().headers
    }

    fn expects_veto(&self) -> bool {
        // A redirect may keep a cookie's answer out of the cache, and yet let a stranger's in.
        let may_be_led_aside = gateway::follows(self.request, self.pass)
            && sends_cookie(self.request(), self.settings());
        if may_be_led_aside || is_personal(self.request, self.settings()) {
            return true;
        }
        let (request, was_read) = (&*self.request, &self.request.record.upstream.was_read);
        // A condition on the answer says nothing yet, and its maps must not keep what they make of that.
        self.settings().cache.no_cache.iter().any(|condition| {
            was_read.set(false);
            let holds =
                request.values.tentatively(|| settings::is_true(&request.rendered(condition)));
            holds && !was_read.get()
        })
    }

    fn is_down(&self) -> bool {
        self.origins.are_down(self.request, self.pass)
    }

    fn fetch<'a>(
        &'a mut self,
        options: FetchOptions<'a>,
    ) -> LocalBoxFuture<'a, Result<Reply, Failure>> {
        Box::pin(self.ask(options))
    }

    fn client_gone(&self) -> LocalBoxFuture<'_, ()> {
        if self.settings().ignore_client_abort {
            Box::pin(std::future::pending())
        } else {
            Box::pin(self.request.client().gone())
        }
    }

    fn subrequests(&self) -> Rc<dyn Subrequests> {
        Rc::new(Repeater::of(self.request, self.runner))
    }

    fn resumer(&self) -> Option<Box<dyn cache_engine::Resumer>> {
        let source = self.reply.as_ref()?.source.clone();
        let resumer = || Box::new(Resumer::of(self.request, self.pass, self.origins, source)) as _;
        gateway::is_retrieval(self.request).then(resumer)
    }
}

/// Why the answer is this user's alone, where neither it nor the request's own fields may show that.
fn privacy_objection(
    request: &Request,
    settings: &Gateway,
    reply: &gateway::Reply,
) -> Option<Reason> {
    let mut heads = reply.redirects.iter().chain([&reply.head]);
    if is_personal(request, settings) && !heads.all(|head| is_for_everyone(head, settings)) {
        return Some(Reason::Authorization);
    }
    if reply.redirects.iter().any(|it| is_private(it, settings))
        && discloses_user(request, settings)
    {
        return Some(Reason::Private);
    }
    let (asked, key) = (&request.head().headers, &request.record.cache.key);
    reply.redirects.iter().find_map(|redirect| redirect_objection(redirect, asked, key, settings))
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

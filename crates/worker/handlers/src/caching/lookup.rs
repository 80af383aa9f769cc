//! One object or one slice, from the cache or through it.

use cache_engine::{Cache, CacheRequest, Served};
use cache_rules::Reason;
use fleet_status::Gate;
use purge::Rule;
use request::{Action, Content, Request, SubrequestRunner, body};
use settings::{CacheId, Gateway, Pass};
use variables::Variables;
use wire::Method;

use super::answer;
use super::key::{key, key_of_get};
use super::origin::Upstream;
use super::personal::would_admit_others;
use super::zones::Zones;
use crate::fleet;
use crate::gateway::{self, Origins};

/// The services that the caching handler needs.
pub struct Caching {
    pub zones: &'static Zones,
    pub origins: &'static Origins,
    pub runner: &'static dyn SubrequestRunner,
}

impl Caching {
    #[inline]
    pub(super) async fn look_up(&self, request: &mut Request, pass: &'static Pass) -> Action {
        let settings = request.location().gateway(pass.protocol);
        let zone =
            match settings.cache.zone.as_ref().map(|choice| self.zones.choose(request, choice)) {
                None | Some(Ok(None)) => {
                    return Box::pin(self.pass_uncached(request, pass)).await;
                }
                Some(Ok(Some(_))) if would_admit_others(request, settings) => {
                    request.record.cache.reason = Some(Reason::Authorization);
                    return Box::pin(self.pass_uncached(request, pass)).await;
                }
                Some(Ok(Some(zone))) => zone,
                Some(Err(status)) => return Action::Status(status),
            };
        let cache = self.zones.get(zone);
        request.record.cache.begin(zone);
        if !is_cached_method(request.route().method, settings) {
            return Box::pin(self.pass_by(request, pass, zone)).await;
        }
        // The key may have the body in it, and a refresh in the background has to send it.
        if matches!(request.content, Content::Unread(_))
            && let Err(status) = Box::pin(body::read(request)).await
        {
            return Action::Status(status);
        }
        let is_out_of_touch = match &self.zones.fleet {
            Some(board) if board.gate() != Gate::Open => !Box::pin(fleet::is_open(board)).await,
            _ => false,
        };
        let used_slice_range = request.record.cache.used_slice_range.take();
        let text = key(request, pass);
        let names_slice = request.record.cache.used_slice_range.get();
        request.record.cache.used_slice_range.set(used_slice_range || names_slice);
        let slice = request.purpose.cache.slice.clone();
        let wanted = CacheRequest {
            key: &text,
            settings,
            head_only: request.route().method == Method::Head,
            bypass: is_out_of_touch || request.any_true(&settings.cache.bypass),
            slice: slice.as_deref().filter(|_| names_slice),
        };
        let is_claimed = request.purpose.cache.handover.is_some();
        let (served, reply) =
            match if is_claimed { None } else { cache.hot(&wanted, &request.head().headers) } {
                Some(served) => (served, None),
                None => {
                    request.record.cache.key = text.clone();
                    let (mut served, reply) =
                        Box::pin(self.serve(request, pass, cache, wanted)).await;
                    if is_out_of_touch && served.reason == Some(Reason::Bypass) {
                        served.reason = Some(Reason::OutOfTouch);
                    }
                    (served, reply)
                }
            };
        request.record.cache.key = text;
        answer::of(request, pass, cache, served, reply)
    }

    async fn pass_uncached(&self, request: &mut Request, pass: &'static Pass) -> Action {
        // Those who wait for an earlier location's key need not wait for this too.
        if let Some(handover) = request.purpose.cache.handover.take_if(|it| !it.has_stale()) {
            Box::pin(handover.conclude(None)).await;
        }
        gateway::handle(self.origins, request, pass).await
    }

    /// Also returns what is left of the gateway's reply, if the origin was asked.
    async fn serve(
        &self,
        request: &mut Request,
        pass: &'static Pass,
        cache: &'static Cache,
        wanted: CacheRequest<'_>,
    ) -> (Served, Option<Box<gateway::Reply>>) {
        let mut context = std::mem::take(&mut request.purpose.cache);
        request.purpose.cache.slice.clone_from(&context.slice);
        let mut origin =
            Upstream { request, pass, origins: self.origins, runner: self.runner, reply: None };
        let served = cache.serve(wanted, &mut context, &mut origin).await;
        origin.request.purpose.cache = context;
        (served, origin.reply)
    }

    /// Sends on a request whose method is not cached, and drops what that makes out of date.
    async fn pass_by(&self, request: &mut Request, pass: &'static Pass, zone: CacheId) -> Action {
        let (method, settings) =
            (request.route().method, request.location().gateway(pass.protocol));
        request.record.cache.reason = Some(Reason::Method);
        let may_invalidate = settings.cache.invalidate && !method.is_safe();
        let target = may_invalidate.then(|| key_of_get(request, pass));
        let mut action = gateway::handle(self.origins, request, pass).await;
        if let Some(target) = target
            && request
                .record
                .upstream
                .status()
                .is_some_and(|status| cache_rules::invalidates(method, status))
        {
            self.zones.get(zone).invalidate(&target).await;
            if self.zones.fleet.is_some_and(|board| board.settings.invalidate) {
                let (cache, rule) = (self.zones.get(zone), Rule::invalidating(&target));
                let disks = cache.disks();
                if let Err(error) = file_io::offload(move || fleet::queue(disks, &[rule])).await {
                    error_log::throttled!(Crit, zone = cache.name(), "{error}");
                }
            }
        }
        answer::add_cache_status(request, &mut action, None);
        action
    }
}

fn is_cached_method(method: Method, settings: &Gateway) -> bool {
    matches!(method, Method::Get | Method::Head) || (method == Method::Post && settings.cache.post)
}

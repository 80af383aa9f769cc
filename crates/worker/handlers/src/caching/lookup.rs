//! One object or one slice, from the cache or through it.

use cache_engine::{Ask, Cache};
use cache_rules::Reason;
use request::{Action, Content, Request, SubrequestRunner, body};
use settings::{Gateway, Pass};
use variables::Variables;
use wire::Method;

use super::answer;
use super::key::{key, key_of_get};
use super::origin::Upstream;
use super::zones::Zones;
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
                    return Box::pin(gateway::handle(self.origins, request, pass)).await;
                }
                Some(Ok(Some(zone))) => zone,
                Some(Err(status)) => return Action::Status(status),
            };
        let cache = self.zones.get(zone);
        request.record.cache.begin(zone);
        if !is_cached_method(request.route().method, settings) {
            return Box::pin(self.pass_by(request, pass, cache)).await;
        }
        // The key may have the body in it, and a refresh in the background has to send it.
        if matches!(request.content, Content::Unread(_))
            && let Err(status) = Box::pin(body::read(request)).await
        {
            return Action::Status(status);
        }
        let text = key(request, pass);
        let bypass = request.any_true(&settings.cache.bypass);
        let ask =
            Ask { key: &text, settings, head_only: request.route().method == Method::Head, bypass };
        let (served, reply) =
            match if bypass { None } else { cache.hot(&ask, &request.head().headers) } {
                Some(served) => (served, None),
                None => {
                    request.record.cache.key = text.clone();
                    let mut origin = Upstream::new(&mut *request, pass, self.origins, self.runner);
                    (Box::pin(cache.serve(ask, &mut origin)).await, origin.reply)
                }
            };
        request.record.cache.key = text;
        answer::of(request, pass, served, reply)
    }

    /// Sends on a request whose method is not cached, and drops what that makes out of date.
    async fn pass_by(
        &self,
        request: &mut Request,
        pass: &'static Pass,
        cache: &'static Cache,
    ) -> Action {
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
            cache.invalidate(&target).await;
        }
        answer::add_cache_status(request, &mut action, None);
        action
    }
}

fn is_cached_method(method: Method, settings: &Gateway) -> bool {
    matches!(method, Method::Get | Method::Head) || (method == Method::Post && settings.cache.post)
}

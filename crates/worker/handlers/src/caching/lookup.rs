//! Between a request and the cache, for `proxy_cache` and `fastcgi_cache` alike.
//!
//! ```text
//! handle ─┬─ slice ─▶ one of these for each part
//!         └─ zone and key ─▶ hot tier ─▶ cache_engine::serve ◀──▶ gateway::fetch ─▶ answer
//! ```

mod answer;
mod origin;
mod slice;
mod trace;

use anyhow::Context;
use cache_engine::{Ask, Cache, Caches};
use cache_rules::Reason;
use metrics::{Counters, Table, ZoneCounters};
use settings::{CacheChoice, Gateway, Pass};
use wire::{Method, Scratch};

use self::origin::Upstream;
pub use self::trace::{Trace, finish, variable};
use crate::action::Action;
use crate::request::{Content, Request};
use crate::{gateway, insight};

/// A worker's caches, in the configuration's order.
pub struct Shared {
    caches: &'static Caches,
    counters: Vec<ZoneCounters>,
}

impl Shared {
    pub fn new(child: &channel::Child) -> anyhow::Result<Self> {
        let table = Table::new(child.regions.get(metrics::REGION).context("no counters arrived")?);
        let counters = Counters::new(table, child.slot.into());
        Ok(Self {
            caches: Caches::open(child.config, child.zones, child.peers.clone(), child.slot),
            counters: child
                .config
                .http
                .caches
                .iter()
                .map(|path| counters.zone(&path.name))
                .collect(),
        })
    }

    pub fn wake(&self) {
        self.caches.wake();
    }

    /// Waits for the fills and refreshes that have outlived their clients.
    pub async fn idle(&self) {
        self.caches.idle().await;
    }

    /// Closes the files that are kept open only for speed.
    pub fn release_descriptors(&self) {
        self.caches.release_descriptors();
    }
}

/// Answers a request for which `pass` is the handler, with or without a cache.
#[inline]
pub async fn handle(request: &mut Request, pass: &'static Pass) -> Action {
    if insight::purge::is_asked_for(request, pass) {
        return Box::pin(insight::purge::intercept(request, pass)).await;
    }
    if request.location.slice > 0 && matches!(request.method, Method::Get | Method::Head) {
        return Box::pin(slice::handle(request, pass)).await;
    }
    handle_whole(request, pass).await
}

/// As [`handle`], for one object or one slice.
#[inline]
async fn handle_whole(request: &mut Request, pass: &'static Pass) -> Action {
    let settings = request.location.gateway(pass.protocol);
    let index = match settings.cache.zone.as_ref().map(|choice| choose(request, choice)) {
        None | Some(Ok(None)) => return Box::pin(gateway::handle(request, pass)).await,
        Some(Ok(Some(index))) => index,
        Some(Err(status)) => return Action::Status(status),
    };
    let cache = &request.worker.caching.caches.list()[index];
    request.cache.begin(index);
    if !is_cached_method(request.method, settings) {
        return Box::pin(pass_by(request, pass, cache)).await;
    }
    // The key may have the body in it, and a refresh in the background has to send it.
    if matches!(request.content, Content::Unread(_))
        && let Err(status) = Box::pin(request.read_body()).await
    {
        return Action::Status(status);
    }
    let mut text = Scratch::new();
    key(request, pass, &mut text);
    let bypass = request.any_true(&settings.cache.bypass);
    let ask = Ask { key: &text, settings, head_only: request.method == Method::Head, bypass };
    let (served, reply) = match if bypass { None } else { cache.hot(&ask, &request.head.headers) } {
        Some(served) => (served, None),
        None => {
            request.cache.key = text.clone();
            let mut origin = Upstream::new(&mut *request, pass);
            (Box::pin(cache.serve(ask, &mut origin)).await, origin.reply)
        }
    };
    request.cache.key = text;
    answer::of(request, pass, served, reply)
}

fn is_cached_method(method: Method, settings: &Gateway) -> bool {
    matches!(method, Method::Get | Method::Head) || (method == Method::Post && settings.cache.post)
}

/// Sends on a request whose method is not cached, and drops what that makes out of date.
async fn pass_by(request: &mut Request, pass: &'static Pass, cache: &'static Cache) -> Action {
    let (method, settings) = (request.method, request.location.gateway(pass.protocol));
    request.cache.reason = Some(Reason::Method);
    let may_invalidate = settings.cache.invalidate && !method.is_safe();
    let target = may_invalidate.then(|| key_of_get(request, pass));
    let mut action = gateway::handle(request, pass).await;
    if let Some(target) = target
        && gateway::status(request).is_some_and(|status| cache_rules::invalidates(method, status))
    {
        cache.invalidate(&target).await;
    }
    answer::add_cache_status(request, &mut action, None);
    action
}

/// The key that a GET for the same target would have, as a key may have the method in it.
pub fn key_of_get(request: &mut Request, pass: &Pass) -> Scratch {
    let method = std::mem::replace(&mut request.method, Method::Get);
    let mut text = Scratch::new();
    key(request, pass, &mut text);
    request.method = method;
    text
}

/// Appends the request's cache key.
#[inline]
pub fn key(request: &Request, pass: &Pass, out: &mut Vec<u8>) {
    match &request.location.gateway(pass.protocol).cache.key {
        Some(template) => request.render(template, out),
        None => gateway::default_key(request, pass, out),
    }
}

/// The cache that `choice` names, if any. The error is the status to answer with.
pub fn zone(request: &Request, choice: &CacheChoice) -> Result<Option<&'static Cache>, u16> {
    Ok(choose(request, choice)?.map(|index| &request.worker.caching.caches.list()[index]))
}

#[inline]
fn choose(request: &Request, choice: &CacheChoice) -> Result<Option<usize>, u16> {
    let name = match choice {
        CacheChoice::Fixed(id) => return Ok(Some(id.0)),
        CacheChoice::Dynamic(template) => request.rendered(template),
    };
    if name.is_empty() || name.as_slice() == b"off" {
        return Ok(None);
    }
    let caches = request.worker.caching.caches.list();
    caches.iter().position(|cache| cache.name().as_bytes() == name.as_slice()).map(Some).ok_or_else(
        || {
            tracing::error!("cache \"{}\" not found{}", name.escape_ascii(), request.context());
            500
        },
    )
}

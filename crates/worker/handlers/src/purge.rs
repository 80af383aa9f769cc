//! Purging over HTTP, in NGINX Plus's spelling and in ngx_cache_purge's two.

use std::path::Path;

use cache_engine::Cache;
use cache_files::Directory;
use purge::{Entry, Rule, Target, Verdict};
use settings::{CacheChoice, Pass, PurgeTrigger, Template};
use wire::{Body, Headers, Response};

use super::{HTML, document};
use crate::action::Action;
use crate::caching;
use crate::request::Request;

/// Whether a request to a cached location is a purge, for [`intercept`] to answer.
#[inline]
pub fn is_asked_for(request: &Request, pass: &Pass) -> bool {
    let settings = &request.location.gateway(pass.protocol).cache;
    match &settings.purge {
        None => false,
        Some(PurgeTrigger::Conditions(conditions)) => {
            settings.zone.is_some() && request.any_true(conditions)
        }
        Some(PurgeTrigger::Method { method, .. }) => request.method_name() == method.as_bytes(),
    }
}

/// `proxy_cache_purge $condition` and `proxy_cache_purge METHOD from ADDRESS…`.
pub async fn intercept(request: &mut Request, pass: &'static Pass) -> Action {
    let settings = &request.location.gateway(pass.protocol).cache;
    let mut key = caching::key_of_get(request, pass).into_vec();
    if request.location.slice > 0
        && let Some((before, after)) = purge::without_slice_range(&key)
    {
        key = [before, after].concat();
    }
    let Some(zone) = &settings.zone else { return Action::Status(404) };

    match &settings.purge {
        Some(PurgeTrigger::Method { from, .. })
            if !from.iter().any(|network| network.contains(request.remote.ip())) =>
        {
            tracing::error!("purge forbidden by rule{}", request.context());
            Action::Status(403)
        }
        Some(PurgeTrigger::Method { all: true, .. }) => {
            as_the_module(request, zone, Target::All).await
        }
        Some(PurgeTrigger::Method { .. }) => as_the_module(request, zone, key_or_prefix(key)).await,
        _ => as_plus(request, zone, key_or_prefix(key)).await,
    }
}

/// `proxy_cache_purge ZONE KEY`.
pub async fn location(request: &mut Request, zone: &CacheChoice, key: &Template) -> Action {
    as_the_module(request, zone, key_or_prefix(request.rendered(key).into_vec())).await
}

async fn as_plus(request: &Request, zone: &CacheChoice, target: Target) -> Action {
    let outcome = async { append(request, cache(request, zone)?, rules(request, target)?).await };
    outcome.await.map_or_else(Action::Status, |()| Action::Respond(Response::new(204, Body::Empty)))
}

/// A key that held nothing is a 404. It is purged all the same, as it may be being fetched.
async fn as_the_module(request: &Request, zone: &CacheChoice, target: Target) -> Action {
    let outcome = async {
        let (cache, rules) = (cache(request, zone)?, rules(request, target)?);
        let found = match &rules[0].target {
            Target::Key(key) => holds(request, cache, key).await,
            _ => true,
        };
        let page = receipt(&rules);
        append(request, cache, rules).await?;
        if found { Ok(document(HTML, page)) } else { Err(404) }
    };
    outcome.await.map_or_else(Action::Status, Action::Respond)
}

fn cache(request: &Request, zone: &CacheChoice) -> Result<&'static Cache, u16> {
    caching::zone(request, zone)?.ok_or(404)
}

fn key_or_prefix(mut key: Vec<u8>) -> Target {
    if key.pop_if(|last| *last == b'*').is_some() { Target::Prefix(key) } else { Target::Key(key) }
}

/// At least one rule: for the tags in the request's headers if it has such a header, else for `target`.
fn rules(request: &Request, target: Target) -> Result<Vec<Rule>, u16> {
    let headers = &request.head.headers;
    let soft = ["soft-purge", "fastly-soft-purge"]
        .iter()
        .any(|name| headers.get(name).is_some_and(settings::is_true));
    let targets = if headers.contains("surrogate-key") || headers.contains("cache-tag") {
        purge::tags(headers).map(|tag| Target::Tag(tag.to_vec())).collect()
    } else {
        vec![target]
    };
    if targets.is_empty() || targets.iter().any(|target| target.text().len() > purge::MAX_TEXT_LEN)
    {
        tracing::info!(
            "client asked to purge no tag, or a key or tag that is too long{}",
            request.context()
        );
        return Err(400);
    }
    Ok(targets.into_iter().map(|target| Rule { target, soft }).collect())
}

async fn append(request: &Request, cache: &Cache, rules: Vec<Rule>) -> Result<(), u16> {
    if let Err(error) = cache.purges().append(rules).await {
        error_log::crit!(zone = cache.name(), "{error}{}", request.context());
        return Err(500);
    }
    let insight = &request.worker.insight;
    insight.counters.zone(cache.name()).purge();
    if !insight.zone_of(cache).1.is_the_only_one() {
        // The other zone hears of the rule from its manager.
        tokio::time::sleep(2 * purge::POLL).await;
    }
    Ok(())
}

/// Whether a file that is not purged yet holds the key, or its first slice.
async fn holds(request: &Request, cache: &Cache, key: &[u8]) -> bool {
    let http = &request.config().http;
    let (path, _) = request.worker.insight.zone_of(cache);
    let mut sizes: Vec<_> =
        http.locations.iter().map(|location| location.slice).filter(|size| *size > 0).collect();
    sizes.sort_unstable();
    sizes.dedup();
    let slices =
        sizes.iter().map(|size| [key, format!("bytes=0-{}", size - 1).as_bytes()].concat());

    let directory = Directory::new(&path.path, &path.levels);
    cache.purges().catch_up().await;
    for key in std::iter::once(key.to_vec()).chain(slices) {
        let path = directory.path(&cache_files::key_hash(&key));
        if let Some((stamp, headers)) = file_io::offload(move || read_stamp_and_fields(&path)).await
            && cache.purges().verdict(Entry { key: &key, headers: &headers, stamp })
                != Verdict::Purged
        {
            return true;
        }
    }
    false
}

fn read_stamp_and_fields(path: &Path) -> Option<(u64, Headers)> {
    let mut buffer = Vec::new();
    let prefix =
        cache_files::read_prefix(&cache_files::open_entry(path).ok()?, &mut buffer).ok()?;
    let headers = prefix.parse_head().ok()?.headers;
    Some((Entry::stored(&prefix, &headers).stamp, headers))
}

fn receipt(rules: &[Rule]) -> Vec<u8> {
    let mut page =
        b"<!doctype html>\n<title>Successful purge</title>\n<h1>Successful purge</h1>\n".to_vec();
    for Rule { target, .. } in rules {
        page.extend_from_slice(format!("<p>{} <code>", target.kind()).as_bytes());
        for byte in target.text() {
            page.extend_from_slice(match byte {
                b'<' => b"&lt;",
                b'>' => b"&gt;",
                b'&' => b"&amp;",
                other => std::slice::from_ref(other),
            });
        }
        page.extend_from_slice(b"</code></p>\n");
    }
    page
}

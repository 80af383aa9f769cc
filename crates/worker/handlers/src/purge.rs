//! Purging over HTTP, in NGINX Plus's spelling and in ngx_cache_purge's two.

use std::path::Path;

use cache_engine::Cache;

use metrics::Counters;
use purge::{Entry, Journals, Rule, Target, Verdict};
use request::{Action, Request};
use settings::{CacheChoice, CachePath, Pass, PurgeTrigger, Template};
use variables::Variables;
use wire::{Body, Headers, Response};

use crate::caching::{self, Zones};
use crate::document::{HTML, document};
use crate::fleet;

/// Whether a request to a cached location is a purge, for [`Purging::intercept`] to answer.
#[inline]
pub fn is_asked_for(request: &Request, pass: &Pass) -> bool {
    let settings = &request.location().gateway(pass.protocol).cache;
    match &settings.purge {
        None => false,
        Some(PurgeTrigger::Conditions(conditions)) => {
            // Its `$request_method` is that of a client who has not been let in yet.
            let is_asking = request.purpose.authorizes.is_some();
            settings.zone.is_some() && !is_asking && request.any_true(conditions)
        }
        Some(PurgeTrigger::Method { method, .. }) => request.method_name() == method.as_bytes(),
    }
}

pub struct Purging {
    zones: &'static Zones,
    paths: &'static [CachePath],
    counters: Counters,
}

impl Purging {
    pub fn new(child: &channel::Child, zones: &'static Zones, counters: Counters) -> Self {
        Self { zones, paths: &child.config.http.caches, counters }
    }

    /// `proxy_cache_purge $condition` and `proxy_cache_purge METHOD from ADDRESS…`.
    pub async fn intercept(&self, request: &mut Request, pass: &'static Pass) -> Action {
        let settings = &request.location().gateway(pass.protocol).cache;
        let mut key = caching::key_of_get(request, pass).into_vec();
        if request.location().slice > 0
            && let Some((before, after)) = purge::without_slice_range(&key)
        {
            key = [before, after].concat();
        }
        let Some(zone) = &settings.zone else { return Action::Status(404) };

        match &settings.purge {
            Some(PurgeTrigger::Method { from, .. })
                if !from.iter().any(|network| network.contains(request.route().remote.ip())) =>
            {
                tracing::error!("purge forbidden by rule{}", request.context());
                Action::Status(403)
            }
            Some(PurgeTrigger::Method { all: true, .. }) => {
                self.as_the_module(request, zone, Target::All).await
            }
            Some(PurgeTrigger::Method { .. }) => {
                self.as_the_module(request, zone, key_or_prefix(key)).await
            }
            _ => self.as_plus(request, zone, key_or_prefix(key)).await,
        }
    }

    /// `proxy_cache_purge ZONE KEY`.
    pub async fn location(
        &self,
        request: &mut Request,
        zone: &CacheChoice,
        key: &Template,
    ) -> Action {
        self.as_the_module(request, zone, key_or_prefix(request.rendered(key).into_vec())).await
    }

    async fn as_plus(&self, request: &Request, zone: &CacheChoice, target: Target) -> Action {
        let outcome = async {
            let cache = self.cache(request, zone)?;
            self.append(request, cache, self.rules(request, cache, target)?).await
        };
        outcome
            .await
            .map_or_else(Action::Status, |()| Action::Respond(Response::new(204, Body::Empty)))
    }

    /// A key that held nothing is a 404. It is purged all the same, as it may be being fetched.
    async fn as_the_module(&self, request: &Request, zone: &CacheChoice, target: Target) -> Action {
        let outcome = async {
            let cache = self.cache(request, zone)?;
            let rules = self.rules(request, cache, target)?;
            let found = match &rules[0].target {
                Target::Key(key) => self.holds(request, cache, key).await,
                _ => true,
            };
            let page = receipt(&rules);
            self.append(request, cache, rules).await?;
            if found { Ok(document(HTML, page)) } else { Err(404) }
        };
        outcome.await.map_or_else(Action::Status, Action::Respond)
    }

    fn cache(&self, request: &Request, zone: &CacheChoice) -> Result<&'static Cache, u16> {
        self.zones.cache(request, zone)?.ok_or(404)
    }

    /// At least one rule: for the tags in the request's headers if it has such a header, else for `url`.
    fn rules(&self, request: &Request, cache: &Cache, url: Target) -> Result<Vec<Rule>, u16> {
        let refuse = |why: &dyn std::fmt::Display| {
            tracing::info!("client sent a purge that is refused: {why}{}", request.context());
            400
        };
        let rules =
            purge::requested(&request.head().headers, &self.path_of(cache).tag_headers, url)
                .map_err(|why| refuse(&why))?;
        if rules.iter().any(|rule| rule.target.text().len() > purge::MAX_TEXT_LEN) {
            return Err(refuse(&"a key or tag is too long"));
        }
        Ok(rules)
    }

    async fn append(&self, request: &Request, cache: &Cache, rules: Vec<Rule>) -> Result<(), u16> {
        let appended = if self.zones.fleet.is_some() {
            let (disks, word) = (cache.disks(), cache.zone().purge_sequence());
            let journal = Journals::of(disks);
            // One job, so that a client that leaves cannot come between the two.
            file_io::offload(move || {
                journal.restore_directory();
                journal.append_unsynced(&rules, word)?;
                // The manager sends them while this waits for the disk.
                let queued = fleet::queue(disks, &rules);
                journal.sync().and(queued)
            })
            .await
        } else {
            cache.purges().append(rules).await.map(drop)
        };
        if let Err(error) = appended {
            error_log::crit!(zone = cache.name(), "{error}{}", request.context());
            return Err(500);
        }
        self.counters.zone(cache.name()).purge();
        Ok(())
    }

    /// Whether a file that is not purged yet holds the key, or its first slice.
    async fn holds(&self, request: &Request, cache: &Cache, key: &[u8]) -> bool {
        let http = &request.config().http;
        let mut sizes: Vec<_> =
            http.locations.iter().map(|location| location.slice).filter(|size| *size > 0).collect();
        sizes.sort_unstable();
        sizes.dedup();
        let slices =
            sizes.iter().map(|size| [key, format!("bytes=0-{}", size - 1).as_bytes()].concat());

        cache.purges().catch_up().await;
        for key in std::iter::once(key.to_vec()).chain(slices) {
            let (disks, name) = (cache.disks(), cache_files::key_hash(&key));
            let read = move |disk| {
                let path = disks.directory(disk).path(&name);
                disks.attempt(disk, move || read_stamp_and_fields(&path)).ok()??
            };
            if let Some((stamp, headers)) =
                file_io::offload(move || disks.candidates(&name).into_iter().find_map(read)).await
                && cache.purges().verdict(Entry { key: &key, headers: &headers, stamp })
                    != Verdict::Purged
            {
                return true;
            }
        }
        false
    }

    fn path_of(&self, cache: &Cache) -> &'static CachePath {
        let path = self.paths.iter().find(|path| path.name == cache.name());
        path.expect("every cache is in the configuration")
    }
}

fn key_or_prefix(mut key: Vec<u8>) -> Target {
    if key.pop_if(|last| *last == b'*').is_some() { Target::Prefix(key) } else { Target::Key(key) }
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

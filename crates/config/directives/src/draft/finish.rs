//! What can be decided only when a whole block, or the whole configuration, has been read.

use super::user::default_user;
use super::{Draft, Scope};
use crate::context::Context;
use rustix::rand::{GetRandomFlags, getrandom};
use settings::*;
use std::collections::BTreeSet;
use std::fs::File;
use std::io::Read;
use syntax::{Fault, Result};

const HIDDEN_BY_ALL: [&str; 5] = [
    "x-accel-expires",
    "x-accel-redirect",
    "x-accel-limit-rate",
    "x-accel-buffering",
    "x-accel-charset",
];
const HIDDEN: [(Protocol, &[&str]); 3] = [
    (Protocol::Http, &["date", "server", "x-pad"]),
    (Protocol::FastCgi, &["status"]),
    (Protocol::Uwsgi, &[]),
];

impl Draft<'_> {
    /// Completes a block's settings, before the blocks inside it copy them.
    pub fn settle(&mut self, scope: &mut Scope) {
        for (protocol, own) in HIDDEN {
            let (hidden, passed) = (
                &scope.inherited.hidden[protocol as usize],
                &scope.inherited.passed[protocol as usize],
            );
            let names =
                own.iter().chain(&HIDDEN_BY_ALL).map(|name| name.to_string()).chain(hidden.clone());
            scope.gateway(protocol).hide_headers =
                names.filter(|name| !passed.contains(name)).collect();
        }
        let redirects = &mut scope.location.proxy.redirects;
        if redirects.is_empty() && !scope.inherited.redirects_off {
            redirects.extend(scope.default_redirect.clone());
        }
        if scope.access_log_off {
            scope.location.logs.access.clear();
        }
        if scope.context == Context::Server && !scope.inherited.has_access_log {
            scope.location.logs.access = vec![self.default_access_log()];
        }
        let (inherited, response) = (&mut scope.inherited, &mut scope.location.response);
        inherited
            .add_headers
            .settle(&mut response.add_headers, scope.seen.contains_key("add_header"));
        inherited
            .add_trailers
            .settle(&mut response.add_trailers, scope.seen.contains_key("add_trailer"));
        self.choose_store_or_cache(scope);
        self.give_upstreams_a_resolver(scope);
        self.check_charset(scope);
        self.check_pass(scope);
        self.check_server_algorithms(scope);
        self.settle_client_certificates(scope);
    }

    fn check_charset(&mut self, scope: &Scope) {
        if let (Some((source, place)), Some(name)) =
            (&scope.inherited.source_charset, &scope.location.charset.name)
            && !name.as_literal().is_some_and(|name| name.eq_ignore_ascii_case(source))
        {
            let message =
                "\"source_charset\" differs from \"charset\", and recoding is not supported";
            self.problems
                .error(place, Fault::new(message, "convert the files, or make the two equal"));
        }
    }

    pub fn finish(&mut self) {
        self.build_listeners();
        self.collect_temp_paths();
        self.collect_tag_headers();
        self.check_fleet();
        self.share_log_buffers();
        super::privacy::trace(&mut self.config);
        self.warn_of_tls_gaps();
        if let Err(fault) = self.ask_system() {
            self.problems
                .error(&Place { file: self.layout.file.to_string_lossy().into(), line: 0 }, fault);
        }
    }

    fn ask_system(&mut self) -> Result {
        if self.config.main.user.is_none() {
            self.config.main.user = default_user()?;
        }
        // The kernel fills a request this small in one call.
        let secret = &mut self.config.http.session_secret;
        if getrandom(&mut *secret, GetRandomFlags::empty()) == Ok(secret.len()) {
            return Ok(());
        }
        let filled = File::open("/dev/urandom").and_then(|mut source| source.read_exact(secret));
        filled.map_err(|error| {
            format!("getrandom() failed, and so did /dev/urandom ({error})").into()
        })
    }

    fn collect_temp_paths(&mut self) {
        let Http { locations, caches, .. } = &mut self.config.http;
        let mut used = BTreeSet::new();
        for location in locations.iter() {
            let Handler::Pass(pass) = &location.handler else { continue };
            let Gateway { temp_path, cache, .. } = location.gateway(pass.protocol);
            used.extend([&location.client.body_temp_path, temp_path]);
            let reachable = reachable(caches, cache.zone.as_ref());
            for cache in reachable.iter_mut().filter(|cache| cache.use_temp_path) {
                if !cache.temp_paths.contains(temp_path) {
                    cache.temp_paths.push(temp_path.clone());
                }
            }
        }
        self.config.main.temp_paths = used.into_iter().cloned().collect();
    }

    /// The manager and the shell judge files without knowing which location stored them.
    fn collect_tag_headers(&mut self) {
        let Http { locations, caches, .. } = &mut self.config.http;
        for location in locations.iter() {
            let (zone, names) = match &location.handler {
                Handler::Pass(pass) => {
                    let cache = &location.gateway(pass.protocol).cache;
                    (cache.zone.as_ref(), cache.tags.clone())
                }
                Handler::Purge { zone, .. } => {
                    let named = |protocol| location.gateway(protocol).cache.tags.clone();
                    (Some(zone), Protocol::ALL.map(named).concat())
                }
                _ => continue,
            };
            for cache in reachable(caches, zone) {
                cache.tag_headers.extend(names.clone());
                cache.tag_headers.sort_unstable();
                cache.tag_headers.dedup();
            }
        }
    }

    fn check_fleet(&mut self) {
        if let Some(fleet) =
            self.config.http.fleet.as_ref().filter(|_| self.config.http.caches.is_empty())
        {
            let fault =
                Fault::new("\"cache_fleet\" has no cache to purge", "add a \"proxy_cache_path\"");
            self.problems.error(&fleet.place, fault);
        }
    }

    /// A buffer belongs to the file, so that lines reach it in order.
    fn share_log_buffers(&mut self) {
        for log in
            self.config.http.locations.iter_mut().flat_map(|location| &mut location.logs.access)
        {
            if let LogPath::File(file) = log.path
                && let Some(buffered) = self.log_buffers.get(&file)
            {
                (log.buffer, log.flush, log.gzip) =
                    (buffered.buffer, buffered.flush, buffered.gzip);
            }
        }
    }
}

fn reachable<'a>(caches: &'a mut [CachePath], zone: Option<&CacheChoice>) -> &'a mut [CachePath] {
    match zone {
        Some(CacheChoice::Fixed(id)) => &mut caches[id.0..=id.0],
        Some(CacheChoice::Dynamic(_)) => caches,
        None => &mut [],
    }
}

//! What the settings for origins need of one another.

use super::{Draft, Scope};
use crate::context::Context;
use settings::*;
use syntax::{Fault, quote};

impl Draft<'_> {
    pub(super) fn check_pass(&mut self, scope: &Scope) {
        let Handler::Pass(pass) = &scope.location.handler else { return };
        let Gateway { cache, tls, follow, .. } = scope.location.gateway(pass.protocol);
        let prefix = pass.protocol.prefix();
        if pass.protocol != Protocol::Http && cache.zone.is_some() && cache.key.is_none() {
            let message = format!("no \"{prefix}_cache_key\" for \"{prefix}_cache\"");
            let remedy = format!("add: {prefix}_cache_key $scheme$host$request_uri;");
            self.problems.warn(&scope.place, Fault::new(message, remedy));
        }
        let is_plain = matches!(&pass.target, Target::Fixed(target) if !target.tls);
        let leaves_origin = follow.most > 0 && !follow.hosts.is_empty();
        if leaves_origin && scope.location.resolver.is_none() {
            self.warn_of_unresolved(follow, &scope.place);
        }
        if (is_plain && !leaves_origin) || pass.protocol == Protocol::FastCgi {
            return;
        }
        let place = &scope.inherited.origin_ssl_ciphers[pass.protocol as usize];
        self.check_ciphers(&format!("{prefix}_ssl_ciphers"), &tls.ciphers, tls.versions, place);
        if tls.verify && tls.trusted_certificate.is_none() {
            let message = format!("no {prefix}_ssl_trusted_certificate for {prefix}_ssl_verify");
            let remedy = "name the CAs to trust, such as /etc/ssl/certs/ca-certificates.crt";
            self.problems.error(&scope.place, Fault::new(message, remedy));
        }
        if tls.certificate.is_some() && tls.certificate_key.is_none() {
            let message = format!(
                "no \"{prefix}_ssl_certificate_key\" is defined for \"{prefix}_ssl_certificate\""
            );
            self.problems.error(&scope.place, Fault::new(message, "add it"));
        }
    }

    fn warn_of_unresolved(&mut self, follow: &FollowRedirects, place: &Place) {
        let upstreams = &self.config.http.upstreams;
        let needs_resolver = |host: &&ListedHost| {
            Url::parse_address(host.name.as_bytes())
                .is_ok_and(|it| matches!(it.host, Host::Name(_)))
                && !upstreams.iter().any(|it| it.name.eq_ignore_ascii_case(&host.name))
        };
        if let Some(host) = follow.hosts.iter().find(needs_resolver) {
            let message = format!(
                "no resolver defined for {} in \"proxy_follow_redirects\"",
                quote(&host.name)
            );
            self.problems.warn(place, Fault::new(message, "add \"resolver\""));
        }
    }

    /// Either of `*_store` and `*_cache` turns off the other, if that was only inherited.
    pub(super) fn choose_store_or_cache(&mut self, scope: &mut Scope) {
        for protocol in Protocol::ALL {
            let gateway = scope.location.gateway(protocol);
            if gateway.store.is_none() || gateway.cache.zone.is_none() {
                continue;
            }
            let [store, cache] = ["store", "cache"].map(|it| format!("{}_{it}", protocol.prefix()));
            let stores_here = scope.seen.get(store.as_str());
            if let Some(place) = stores_here.filter(|_| scope.seen.contains_key(cache.as_str())) {
                let message = format!("\"{store}\" is incompatible with \"{cache}\"");
                self.problems.error(place, Fault::new(message, "keep one of them"));
            }
            match stores_here {
                Some(_) => scope.gateway(protocol).cache.zone = None,
                None => scope.gateway(protocol).store = None,
            }
        }
    }

    /// An `upstream` block is read before the settings of `http` or `stream`, which it falls back on.
    pub(super) fn give_upstreams_a_resolver(&mut self, scope: &Scope) {
        let block = match scope.context {
            Context::Http | Context::Stream => scope.context,
            _ => return,
        };
        let is_own = |upstream: &&mut Upstream| upstream.stream == (block == Context::Stream);
        for upstream in self.config.http.upstreams.iter_mut().filter(is_own) {
            upstream.resolver = upstream.resolver.or(scope.location.resolver);
            upstream.resolver_timeout.get_or_insert(scope.location.resolver_timeout);
            let first = upstream.servers.iter().find_map(|server| server.resolve.as_ref());
            if let Some(name) = first.filter(|_| upstream.resolver.is_none()) {
                let message = format!(
                    "no resolver defined to resolve names at run time in upstream {}",
                    quote(&upstream.name)
                );
                let remedy =
                    format!("add \"resolver\" to the upstream, or to \"{}\"", block.name());
                self.problems.error(&name.place, Fault::new(message, remedy));
            }
        }
    }
}

//! From the servers' `listen` lines to endpoints, and from endpoints to sockets.

use super::Draft;
use settings::*;
use std::collections::{HashMap, HashSet};
use syntax::{Fault, quote};

/// One address of a `listen` directive.
#[derive(Clone)]
pub(crate) struct Listen {
    pub address: Address,
    pub server: ServerId,
    pub default_server: bool,
    pub stream: bool,
    pub proxy_protocol: bool,
    pub ssl: bool,
    pub http2: bool,
    pub quic: bool,
    /// Present if the line has a parameter that needs a socket of its own.
    pub options: Option<SocketOptions>,
    pub place: Place,
}

impl Draft<'_> {
    pub(super) fn build_listeners(&mut self) {
        let listens = std::mem::take(&mut self.listens);
        let mut groups: Vec<Vec<&Listen>> = Vec::new();
        let mut by_address = HashMap::new();
        for listen in &listens {
            let index = *by_address.entry((&listen.address, listen.quic)).or_insert(groups.len());
            groups.resize(groups.len().max(index + 1), Vec::new());
            groups[index].push(listen);
        }
        for group in &groups {
            self.add_endpoint(group);
        }

        // The kernel will not bind an address beside its port's wildcard, so they share a socket.
        let mut order: Vec<_> = (0..groups.len()).collect();
        order.sort_by_key(|&index| !is_wildcard(&groups[index][0].address));
        for index in order {
            let (group, endpoint) = (&groups[index], EndpointId(index));
            let options = group.iter().find_map(|listen| listen.options.clone());
            let listeners = &mut self.config.http.listeners;
            if let (Address::Tcp(address), None) = (&group[0].address, &options) {
                let mut wildcards =
                    listeners.iter_mut().take_while(|listener| is_wildcard(&listener.address));
                let covering = wildcards.find(|listener| {
                    listener.quic == group[0].quic
                        && matches!(listener.address, Address::Tcp(wild)
                        if wild.port() == address.port() && wild.is_ipv4() == address.is_ipv4())
                });
                if let Some(listener) = covering {
                    listener.specific.push((address.ip(), endpoint));
                    continue;
                }
            }
            listeners.push(Listener {
                address: group[0].address.clone(),
                quic: group[0].quic,
                options: options.unwrap_or_default(),
                endpoint,
                specific: Vec::new(),
                place: group[0].place.clone(),
            });
        }
    }

    fn add_endpoint(&mut self, group: &[&Listen]) {
        let address = &group[0].address;
        self.at_most_one(group, "default server", |listen| listen.default_server);
        self.at_most_one(group, "listen options", |listen| listen.options.is_some());
        for pair in group.windows(2).filter(|pair| pair[0].server == pair[1].server) {
            self.problems.error(
                &pair[1].place,
                Fault::new(format!("a duplicate listen {address}"), "remove it"),
            );
        }
        if let Some(other) = group.iter().find(|listen| listen.stream != group[0].stream) {
            let message = format!("both \"http\" and \"stream\" listen on {address}");
            let remedy = format!("change this, or the one in {}", group[0].place);
            self.problems.error(&other.place, Fault::new(message, remedy));
        }
        let default = group.iter().find(|listen| listen.default_server).unwrap_or(&group[0]);
        let ssl = group.iter().any(|listen| listen.ssl || listen.quic);
        if ssl {
            self.check_certificates(group, default);
        }
        self.check_names(group);
        self.config.http.endpoints.push(Endpoint {
            address: address.clone(),
            servers: group.iter().map(|listen| listen.server).collect(),
            default_server: default.server,
            stream: default.stream,
            proxy_protocol: group.iter().any(|listen| listen.proxy_protocol),
            ssl,
            http2: group.iter().any(|listen| listen.http2),
        });
    }

    fn at_most_one(&mut self, group: &[&Listen], what: &str, has: fn(&Listen) -> bool) {
        let mut claimants = group.iter().filter(|listen| has(listen));
        let Some(first) = claimants.next() else { return };
        for listen in claimants {
            let remedy = format!("keep only those words, or the ones in {}", first.place);
            let message = format!("duplicate {what} for {}", listen.address);
            self.problems.error(&listen.place, Fault::new(message, remedy));
        }
    }

    /// A server without a certificate falls back on the default server's.
    fn check_certificates(&mut self, group: &[&Listen], default: &Listen) {
        if !self.config[default.server].tls.certificates.is_empty() {
            return;
        }
        let lacking = group.iter().filter(|listen| {
            let tls = &self.config[listen.server].tls;
            tls.certificates.is_empty() && !tls.reject_handshake
        });
        for listen in lacking {
            let kind = if listen.quic { "quic" } else { "ssl" };
            let message = format!(
                "no \"ssl_certificate\" is defined for the \"listen ... {kind}\" directive"
            );
            let remedy = "add \"ssl_certificate\" and \"ssl_certificate_key\" to its server";
            self.problems.error(&listen.place, Fault::new(message, remedy));
        }
    }

    fn check_names(&mut self, group: &[&Listen]) {
        if group.len() == 1 {
            return;
        }
        let mut taken = HashSet::new();
        for listen in group.chunk_by(|a, b| a.server == b.server).map(|same| same[0]) {
            for name in &self.config[listen.server].names {
                let text = match name {
                    ServerName::Exact(name) => name.clone(),
                    ServerName::Subdomains { domain, .. } => [b"*.", &domain[..]].concat(),
                    ServerName::AnySuffix(start) => [&start[..], b".*"].concat(),
                    ServerName::Regex(_) => continue,
                };
                if let Some(text) = taken.replace(text) {
                    let message = format!(
                        "conflicting server name {} on {}, ignored",
                        quote(text),
                        listen.address
                    );
                    self.problems.warn(
                        &listen.place,
                        Fault::new(message, "the first server with it is used"),
                    );
                }
            }
        }
    }
}

fn is_wildcard(address: &Address) -> bool {
    matches!(address, Address::Tcp(address) if address.ip().is_unspecified())
}

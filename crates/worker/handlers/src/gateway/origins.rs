//! A worker's groups of servers, resolvers and TLS settings.

use std::rc::Rc;

use metrics::{Counters, OriginCounters};
use request::Request;
use settings::{
    Config, Gateway, Handler, Host, Location, LocationId, OriginTls, Pass, Protocol, Target,
    UpstreamId, Url,
};
use tls::Connector;
use upstream::{Failure, Group, Membership, Resolver};
use wire::Scratch;

use super::destination::Destination;

/// A group of servers, and where its tries are counted.
pub(super) struct Origin {
    pub group: Rc<Group>,
    pub counters: OriginCounters,
}

pub struct Origins {
    origins: Vec<(Rc<Membership>, OriginCounters)>,
    dynamic: OriginCounters,
    resolvers: Vec<Resolver>,
    /// By location, for those that may pass to `https`.
    connectors: Vec<Option<Connector>>,
    /// The same for the other hosts that redirects may lead to.
    listed_connectors: Vec<Option<Connector>>,
    release_descriptors: Box<dyn Fn()>,
}

impl Origins {
    /// `release_descriptors` is called when a connection cannot be made for lack of one.
    pub fn new(
        child: &channel::Child,
        counters: &Counters,
        release_descriptors: impl Fn() + 'static,
    ) -> anyhow::Result<Self> {
        let http = &child.config.http;
        let origins = http.upstreams.iter().map(|upstream| {
            let members =
                Membership::start(upstream, &http.resolvers, |name| child.regions.get(name));
            (members, counters.origin(&upstream.label()))
        });
        Ok(Self {
            origins: origins.collect(),
            dynamic: counters.origin(OriginCounters::DYNAMIC),
            resolvers: http.resolvers.iter().map(Resolver::new).collect(),
            connectors: connectors(child.config, origin_tls)?,
            listed_connectors: connectors(child.config, listed_host_tls)?,
            release_descriptors: Box::new(release_descriptors),
        })
    }

    pub(super) fn release_descriptors(&self) {
        (self.release_descriptors)();
    }

    pub(super) async fn origin(&self, id: UpstreamId) -> Origin {
        let (members, counters) = &self.origins[id.0];
        Origin { group: members.group().await, counters: *counters }
    }

    pub(super) fn connector(&self, location: LocationId, is_elsewhere: bool) -> Option<&Connector> {
        let connectors = if is_elsewhere { &self.listed_connectors } else { &self.connectors };
        connectors[location.0].as_ref()
    }

    /// Where the redirects and resumes of `pass` are counted.
    pub(crate) fn counters(&self, pass: &Pass) -> OriginCounters {
        match &pass.target {
            Target::Fixed(fixed) => self.origins[fixed.upstream.0].1,
            Target::Dynamic(_) => self.dynamic,
        }
    }

    pub fn members(&self, id: UpstreamId) -> &Membership {
        &self.origins[id.0].0
    }

    /// Whether the health checks have left the request no server to go to.
    pub fn are_down(&self, request: &Request, pass: &Pass) -> bool {
        let id = match Destination::of(request, pass, &mut Scratch::default()) {
            Ok(Destination::Fixed(fixed)) => Some(fixed.upstream),
            Ok(Destination::Dynamic(url)) => upstream_named(request, &url),
            Err(_) => None,
        };
        id.is_some_and(|id| self.members(id).is_down())
    }

    /// The servers behind a URL that variables made. A failure is logged.
    pub(super) async fn look_up(
        &self,
        request: &Request,
        url: &Url<'_>,
    ) -> Result<Origin, Failure> {
        let port = url.port_or_default();
        let addresses = match (upstream_named(request, url), url.host, port) {
            (Some(id), ..) => return Ok(self.origin(id).await),
            (_, Host::Unix(path), _) => vec![settings::Address::Unix(path.into())],
            (_, _, None) => {
                tracing::error!("no port in upstream \"{}\"{}", url.name(), request.context());
                return Err(Failure::Refused(500));
            }
            (_, Host::Ip(ip), Some(port)) => vec![settings::Address::Tcp((ip, port).into())],
            (_, Host::Name(name), Some(port)) => {
                let found = Box::pin(self.resolve(request, name)).await.ok_or(Failure::Error)?;
                found.into_iter().map(|ip| settings::Address::Tcp((ip, port).into())).collect()
            }
        };
        let group = Group::of_addresses(url.name(), addresses.into_iter());
        Ok(Origin { group, counters: self.dynamic })
    }

    async fn resolve(&self, request: &Request, name: &str) -> Option<Vec<std::net::IpAddr>> {
        let location = request.location();
        let Some(resolver) = location.resolver else {
            tracing::error!("no resolver defined to resolve {name}{}", request.context());
            return None;
        };
        let found = self.resolvers[resolver.0].resolve(name, location.resolver_timeout).await;
        if let Err(error) = &found {
            tracing::error!("{name} could not be resolved ({error}){}", request.context());
            self.dynamic.error(metrics::OriginError::Connection);
        }
        found.ok()
    }
}

fn upstream_named(request: &Request, url: &Url<'_>) -> Option<UpstreamId> {
    let port = url.port_or_default();
    let known = request.config().http.upstreams.iter().position(|upstream| {
        let is_named = match url.host {
            Host::Unix(_) => upstream.name == url.name(),
            _ => upstream.name.eq_ignore_ascii_case(url.name()),
        };
        upstream.stream == request.record.session.is_some()
            && is_named
            && if upstream.implicit { upstream.port == port } else { url.port.is_none() }
    });
    known.map(UpstreamId)
}

/// Locations with equal settings share a connector, and so its sessions and kept connections.
fn connectors(
    config: &Config,
    settings_of: fn(&Location) -> Option<OriginTls>,
) -> Result<Vec<Option<Connector>>, tls::Problem> {
    let all: Vec<_> = config.http.locations.iter().map(settings_of).collect();
    let mut connectors: Vec<Option<Connector>> = Vec::new();
    for settings in &all {
        let connector = settings.as_ref().map(|own| {
            let mut earlier = all.iter().zip(&connectors);
            let equal =
                earlier.find_map(|(other, made)| made.as_ref().filter(|_| other == settings));
            equal.cloned().map_or_else(|| Connector::new(config, own), Ok)
        });
        connectors.push(connector.transpose()?);
    }
    Ok(connectors)
}

/// `None` if the location never uses TLS towards its origin.
fn origin_tls(location: &Location) -> Option<OriginTls> {
    let Handler::Pass(pass) = &location.handler else { return None };
    let is_plain = matches!(&pass.target, Target::Fixed(fixed) if !fixed.tls);
    (!is_plain && pass.protocol != Protocol::FastCgi)
        .then(|| location.gateway(pass.protocol).tls.clone())
}

/// A host that a redirect names is verified as the origin is. It is told its own name, and is not
/// shown the certificate that was meant for the origin.
fn listed_host_tls(location: &Location) -> Option<OriginTls> {
    let Gateway { follow, tls, .. } = &location.proxy;
    let passes =
        matches!(&location.handler, Handler::Pass(pass) if pass.protocol == Protocol::Http);
    (passes && follow.most > 0 && !follow.hosts.is_empty()).then(|| OriginTls {
        server_name: true,
        name: None,
        certificate: None,
        certificate_key: None,
        ..tls.clone()
    })
}

//! A worker's groups of servers, resolvers and TLS settings.

use std::rc::Rc;

use metrics::{Counters, OriginCounters};
use request::Request;
use settings::{
    Config, Handler, Host, Location, LocationId, OriginTls, Protocol, Target, UpstreamId, Url,
};
use tls::Connector;
use upstream::{Failure, Group, Membership, Resolver};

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
    release_descriptors: Box<dyn Fn()>,
}

/// The upstream's name in metrics.
pub fn label(upstream: &settings::Upstream) -> String {
    match upstream.port {
        Some(port) => format!("{}:{port}", upstream.name),
        None => upstream.name.clone(),
    }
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
            (members, counters.origin(&label(upstream)))
        });
        Ok(Self {
            origins: origins.collect(),
            dynamic: counters.origin(OriginCounters::DYNAMIC),
            resolvers: http.resolvers.iter().map(Resolver::new).collect(),
            connectors: connectors(child.config)?,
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

    pub(super) fn connector(&self, location: LocationId) -> Option<&Connector> {
        self.connectors[location.0].as_ref()
    }

    /// The servers behind a URL that variables made. A failure is logged.
    pub(super) async fn look_up(
        &self,
        request: &Request,
        url: &Url<'_>,
    ) -> Result<Origin, Failure> {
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
        let addresses = match (known, url.host, port) {
            (Some(index), ..) => return Ok(self.origin(UpstreamId(index)).await),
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

/// Locations with equal settings share a connector, and so its sessions and kept connections.
fn connectors(config: &Config) -> Result<Vec<Option<Connector>>, tls::Problem> {
    let locations = &config.http.locations;
    let mut connectors: Vec<Option<Connector>> = Vec::new();
    for location in locations {
        let connector = tls_settings(location).map(|settings| {
            let mut earlier = locations.iter().zip(&connectors);
            let equal = earlier.find_map(|(other, made)| {
                made.as_ref().filter(|_| tls_settings(other) == Some(settings))
            });
            equal.cloned().map_or_else(|| Connector::new(config, settings), Ok)
        });
        connectors.push(connector.transpose()?);
    }
    Ok(connectors)
}

/// `None` if the location never uses TLS.
fn tls_settings(location: &Location) -> Option<&OriginTls> {
    let Handler::Pass(pass) = &location.handler else { return None };
    let is_plain = matches!(&pass.target, Target::Fixed(fixed) if !fixed.tls);
    (!is_plain && pass.protocol != Protocol::FastCgi).then(|| &location.gateway(pass.protocol).tls)
}

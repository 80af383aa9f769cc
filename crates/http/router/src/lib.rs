//! Choosing a server, a location and a `map` or `geo` value, by nginx's rules.
//!
//! ```text
//! host ─▶ names: exact, *.suffix, prefix.*, patterns ─▶ server
//! path ─▶ locations: exact, longest prefix (and what is nested in it), patterns ─▶ location
//! ```
//!
//! A [`Router`] is built once from a configuration, and a lookup allocates nothing. Patterns are
//! run by the caller's [`Matcher`], which can keep their captures.

mod geo;
mod locations;
mod map;
mod names;
mod referers;

pub use locations::Found;

use geo::GeoTable;
use locations::Level;
use map::MapTable;
use names::Names;
use referers::RefererTable;
use settings::{
    Config, EndpointId, GeoId, LocationId, MapId, Pattern, ReferersId, ServerId, Template,
    TooComplex,
};
use std::net::IpAddr;

/// Runs a pattern on a subject, as [`Pattern::is_match`] does.
pub trait Matcher: FnMut(&Pattern, &[u8]) -> Result<bool, TooComplex> {}

impl<F: FnMut(&Pattern, &[u8]) -> Result<bool, TooComplex>> Matcher for F {}

/// Each table has the indexes of its counterpart in the configuration.
pub struct Router<'c> {
    config: &'c Config,
    servers: Vec<Names<'c, ServerId>>,
    locations: Vec<Level<'c>>,
    maps: Vec<MapTable<'c>>,
    geos: Vec<GeoTable<'c>>,
    referers: Vec<RefererTable<'c>>,
    /// Each server's own names, if `valid_referers` asks for any.
    server_names: Vec<Names<'c, ()>>,
}

impl<'c> Router<'c> {
    pub fn new(config: &'c Config) -> Self {
        let http = &config.http;
        let names_of = |&id: &ServerId| config[id].names.iter().map(move |name| (name, id));
        let servers = http.endpoints.iter().map(|endpoint| {
            let mut names = Names::new(endpoint.servers.iter().flat_map(names_of));
            if endpoint.servers.len() == 1 {
                names.keep_only_captures();
            }
            names
        });
        let wants_names = http.referers.iter().any(|referers| referers.server_names);
        let named = http.servers.iter().filter(|_| wants_names);
        Self {
            config,
            servers: servers.collect(),
            locations: http
                .servers
                .iter()
                .map(|server| Level::new(config, server.location))
                .collect(),
            maps: http.maps.iter().map(MapTable::new).collect(),
            geos: http.geos.iter().map(GeoTable::new).collect(),
            referers: http.referers.iter().map(RefererTable::new).collect(),
            server_names: named
                .map(|it| Names::new(it.names.iter().map(|name| (name, ()))))
                .collect(),
        }
    }

    /// The server for a lower-case host without its port. `None` stands for the default server.
    pub fn server(
        &self,
        endpoint: EndpointId,
        host: &[u8],
        matcher: &mut impl Matcher,
    ) -> Result<Option<ServerId>, TooComplex> {
        self.servers[endpoint.0].find(host, matcher)
    }

    /// The location for a normalised path: the server's own level if none matches.
    pub fn location(
        &self,
        server: ServerId,
        path: &[u8],
        matcher: &mut impl Matcher,
    ) -> Result<Found, TooComplex> {
        self.locations[server.0].find(path, matcher)
    }

    /// `location @name`, given with its `@`.
    pub fn named(&self, server: ServerId, name: &[u8]) -> Option<LocationId> {
        self.config[server].named.iter().find(|(known, _)| known == name).map(|(_, id)| *id)
    }

    /// The value of a `map` or `split_clients` for its rendered source.
    pub fn map(
        &self,
        map: MapId,
        source: &[u8],
        matcher: &mut impl Matcher,
    ) -> Result<&'c Template, TooComplex> {
        self.maps[map.0].find(source, matcher)
    }

    /// Whether `valid_referers` lists this value of `Referer`.
    pub fn accepts_referer(
        &self,
        list: ReferersId,
        server: ServerId,
        referer: Option<&[u8]>,
    ) -> Result<bool, TooComplex> {
        self.referers[list.0].accepts(referer, self.server_names.get(server.0))
    }

    /// `None` is a client with no address, which nginx looks up as 255.255.255.255.
    pub fn geo(&self, geo: GeoId, address: Option<IpAddr>) -> &'c [u8] {
        self.geos[geo.0].find(address)
    }
}

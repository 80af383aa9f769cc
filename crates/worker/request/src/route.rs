//! Where a request has been routed: what rewrites and internal redirects change.

use http_server::{Address, Received};
use settings::{Config, Location, LocationId, Server, ServerId};
use wire::{Method, Scratch};

#[derive(Clone)]
pub struct Route {
    config: &'static Config,
    /// The client's address, after `real_ip_header`.
    pub remote: Address,
    /// The client's, until an error page or `X-Accel-Redirect` makes it GET.
    pub method: Method,
    /// In lower case, without the port. Empty if the client named none.
    pub host: Scratch,
    /// The decoded, normalised path, after rewrites.
    pub uri: Scratch,
    pub args: Scratch,

    pub server_id: ServerId,
    pub server: &'static Server,
    pub location_id: LocationId,
    pub location: &'static Location,

    /// A rewrite or an internal redirect has happened, so `internal` locations are open.
    pub internal: bool,
    /// `uri` and `args` still stand for the client's target, which can be passed on as it came.
    pub target_unchanged: bool,
    /// `uri` is still the one that chose `location`: no `rewrite ... break` has changed it.
    pub location_matches_uri: bool,
    /// The regex location whose `alias` is followed by `uri`, since `try_files` chose it.
    pub appends_uri_in: Option<LocationId>,
    /// The client sent an `Authorization`, which an edit has since removed or replaced.
    pub lost_credential: bool,
    /// `auth_request_set` has assigned `$args`.
    pub args_from_auth: bool,
}

impl Route {
    /// At the connection's server, with no path yet.
    #[inline]
    pub(crate) fn new(config: &'static Config, received: &Received) -> Self {
        let server = received.connection.server;
        Self {
            config,
            remote: received.connection.remote,
            method: received.head.method,
            host: Scratch::default(),
            uri: Scratch::new(),
            args: Scratch::default(),
            server_id: received.connection.server_id,
            server,
            location_id: server.location,
            location: &config[server.location],
            internal: false,
            target_unchanged: true,
            location_matches_uri: true,
            appends_uri_in: None,
            lost_credential: false,
            args_from_auth: false,
        }
    }

    /// Puts the settings of this server's own level in force.
    #[inline]
    pub fn enter_server(&mut self, id: ServerId) {
        self.server_id = id;
        self.server = &self.config[id];
        self.enter(self.server.location);
    }

    /// Puts the settings of this location in force.
    #[inline]
    pub fn enter(&mut self, location: LocationId) {
        self.location_id = location;
        self.location = &self.config[location];
        error_log::select(self.location.logs.error);
    }

    /// Replaces the target, as `rewrite` and internal redirects do.
    pub fn rewrite(&mut self, uri: Scratch, args: Scratch) {
        (self.uri, self.args) = (uri, args);
        self.internal = true;
        self.target_unchanged = false;
    }

    /// Makes the request a GET unless it is a HEAD, as error pages and `X-Accel-Redirect` do.
    pub fn make_get(&mut self) {
        if self.method != Method::Head {
            self.method = Method::Get;
        }
    }
}

//! Locations, each with every setting that it inherits.

use crate::*;
use serde::{Deserialize, Serialize};
use std::time::Duration;

/// A `location`, or a block that acts as one: a server's own level, `if`, `limit_except`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Location {
    // Not inherited.
    /// `if` and `limit_except` carry the selector of their location.
    pub selector: Selector,
    /// The locations directly inside, in the order written, without the named ones.
    pub children: Vec<LocationId>,
    /// `set`, `if`, `return`, `rewrite` and `break`, in order.
    pub script: Vec<Op>,
    pub try_files: Option<TryFiles>,
    pub limit_except: Option<LimitExcept>,
    /// Inherited by `if` and `limit_except`.
    pub handler: Handler,
    /// A request for this prefix without its last slash gets a 301.
    pub auto_redirect: bool,

    // Inherited.
    pub internal: bool,
    pub client: ClientSettings,
    pub access: AccessSettings,
    pub real_ip: RealIp,
    pub limit_req: LimitReq,
    pub limit_conn: LimitConn,
    pub auth: Auth,
    pub secure_link: SecureLink,
    pub referers: Option<ReferersId>,
    pub files: FileSettings,
    pub response: ResponseSettings,
    pub header_edits: HeaderEdits,
    pub redirects: RedirectSettings,
    pub error_pages: Vec<ErrorPage>,
    pub recursive_error_pages: bool,
    pub charset: Charset,
    pub codings: Codings,
    pub sub_filter: SubFilter,
    pub subs_filter: SubsFilter,
    pub logs: LogSettings,
    pub proxy: Gateway,
    pub fastcgi: Gateway,
    pub uwsgi: Gateway,
    pub resolver: Option<ResolverId>,
    pub resolver_timeout: Duration,
    /// Bytes in a slice. Zero is off.
    pub slice: u64,
    /// Slices that are fetched ahead of a cold download.
    pub slice_read_ahead: u32,
    /// Whether to send RFC 9211's `Cache-Status`.
    pub cache_status_header: bool,
}

impl Location {
    /// Whether `gunzip`, `sub_filter` or `subs_filter` is on.
    pub fn rewrites_bodies(&self) -> bool {
        self.codings.gunzip
            || !self.sub_filter.rules.is_empty()
            || !self.subs_filter.rules.is_empty()
    }

    /// The `proxy_*`, `fastcgi_*` or `uwsgi_*` settings.
    pub fn gateway(&self, protocol: Protocol) -> &Gateway {
        match protocol {
            Protocol::Http => &self.proxy,
            Protocol::FastCgi => &self.fastcgi,
            Protocol::Uwsgi => &self.uwsgi,
        }
    }

    pub fn gateway_mut(&mut self, protocol: Protocol) -> &mut Gateway {
        match protocol {
            Protocol::Http => &mut self.proxy,
            Protocol::FastCgi => &mut self.fastcgi,
            Protocol::Uwsgi => &mut self.uwsgi,
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub enum Selector {
    /// A server's own level.
    #[default]
    Server,
    Exact(Vec<u8>),
    /// `skip_regexes` is `^~`.
    Prefix {
        path: Vec<u8>,
        skip_regexes: bool,
    },
    Regex(Pattern),
    /// With the `@`.
    Named(Vec<u8>),
}

impl Selector {
    /// The path, name or pattern as written.
    pub fn text(&self) -> &[u8] {
        match self {
            Self::Server => b"",
            Self::Exact(text) | Self::Prefix { path: text, .. } | Self::Named(text) => text,
            Self::Regex(pattern) => pattern.source(),
        }
    }
}

/// What makes a location's response.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub enum Handler {
    #[default]
    Files,
    Pass(Pass),
    StubStatus,
    EmptyGif,
    /// `cache_metrics`.
    Metrics,
    /// `cache_dashboard`.
    Dashboard,
    /// `proxy_cache_purge ZONE KEY`.
    Purge {
        zone: CacheChoice,
        key: Template,
    },
}

/// Requests with any other method are handled by `location`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LimitExcept {
    /// In upper case. `GET` brings `HEAD` with it.
    pub methods: Vec<String>,
    pub location: LocationId,
}

/// How a `Location` header is made from a path.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct RedirectSettings {
    pub absolute: bool,
    pub server_name: bool,
    pub port: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ErrorPage {
    pub status: u16,
    pub answer: ErrorStatus,
    /// `/uri?args`, `@name`, or else a URL to redirect to.
    pub target: Template,
}

/// The status that an error page is sent with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ErrorStatus {
    /// No `=`: that of the error.
    Original,
    /// `=`: whatever the target answers.
    OfTarget,
    /// `=CODE`.
    Fixed(u16),
}

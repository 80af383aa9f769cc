//! Locations, each with every setting that it inherits.

use super::*;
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
    /// Inherited by `if`, and by `limit_except` when it is a `proxy_pass`.
    pub handler: Handler,
    /// A request for this prefix without its last slash gets a 301.
    pub auto_redirect: bool,

    // Inherited.
    pub internal: bool,
    pub client: ClientSettings,
    pub access: AccessSettings,
    pub real_ip: RealIp,
    pub limit_req: LimitReq,
    pub files: FileSettings,
    pub response: ResponseSettings,
    pub redirects: RedirectSettings,
    pub error_pages: Vec<ErrorPage>,
    pub recursive_error_pages: bool,
    pub charset: Charset,
    pub gzip: Gzip,
    pub sub_filter: SubFilter,
    pub logs: LogSettings,
    pub proxy: Gateway,
    pub fastcgi: Gateway,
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
    /// The `proxy_*` or the `fastcgi_*` settings.
    pub fn gateway(&self, protocol: Protocol) -> &Gateway {
        match protocol {
            Protocol::Http => &self.proxy,
            Protocol::FastCgi => &self.fastcgi,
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
    /// `cache_metrics`.
    Metrics,
    /// `cache_dashboard`.
    Dashboard,
    /// `proxy_cache_purge ZONE KEY`.
    Purge {
        protocol: Protocol,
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

/// The connection to the client, and the request's body.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ClientSettings {
    /// `None` is no limit.
    pub max_body_size: Option<u64>,
    pub body_buffer_size: usize,
    pub body_timeout: Duration,
    pub body_temp_path: PathBuf,
    pub body_in_file: BodyInFile,
    pub send_timeout: Duration,
    /// Zero turns keep-alive off.
    pub keepalive_timeout: Duration,
    /// The seconds to announce in `Keep-Alive: timeout=`.
    pub keepalive_header: Option<u64>,
    pub keepalive_requests: u64,
    pub keepalive_time: Duration,
    pub keepalive_disable_msie6: bool,
    pub keepalive_disable_safari: bool,
    pub lingering_close: LingeringClose,
    pub lingering_time: Duration,
    pub lingering_timeout: Duration,
    pub reset_timedout_connection: bool,
    pub sendfile: bool,
    pub chunked_transfer_encoding: bool,
    /// Bytes a second, as a size such as `50k`: see [`parse_size`](crate::parse_size).
    pub limit_rate: Option<Template>,
    pub limit_rate_after: Option<Template>,
}

/// `client_body_in_file_only`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum BodyInFile {
    #[default]
    Off,
    /// Always in a named file, which is removed after the request.
    Clean,
    /// Always in a named file, which is left behind.
    Keep,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum LingeringClose {
    Off,
    #[default]
    On,
    Always,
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

/// Static files.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct FileSettings {
    pub root: Root,
    /// An entry that starts with `/` is a URI to redirect to.
    pub index: Vec<Template>,
    pub types: TypesId,
    pub default_type: String,
    pub etag: bool,
    pub gzip_static: GzipStatic,
    pub log_not_found: bool,
}

/// `root` or `alias`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Root {
    /// Absolute, unless it starts with a variable: a relative result is under `Main::prefix`.
    /// A `root` has no trailing slash.
    pub path: Template,
    pub kind: RootKind,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum RootKind {
    /// The URI is appended.
    #[default]
    Root,
    /// The URI is appended without this many leading bytes.
    Alias(usize),
    /// `alias` in a regex location: the path is the whole file name.
    WholeAlias,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum GzipStatic {
    #[default]
    Off,
    On,
    Always,
}

/// A `types` block: media types by lower-case extension.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Types(pub std::collections::HashMap<Vec<u8>, String>);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TryFiles {
    pub candidates: Vec<Candidate>,
    pub fallback: Fallback,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Candidate {
    /// Without the slash that asks for a directory.
    pub path: Template,
    pub directory: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Fallback {
    Status(u16),
    /// `/uri?args` or `@name`.
    Uri(Template),
}

//! Passing a request on. `proxy_*`, `fastcgi_*` and `uwsgi_*` fill the same types.

use crate::{Buffers, CacheSettings, Failures, OriginTls, Pattern, Template, UpstreamId};
use serde::{Deserialize, Serialize};
use std::{path::PathBuf, time::Duration};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Protocol {
    Http,
    FastCgi,
    Uwsgi,
}

impl Protocol {
    pub const ALL: [Self; 3] = [Self::Http, Self::FastCgi, Self::Uwsgi];

    /// How the names of its directives begin.
    pub fn prefix(self) -> &'static str {
        match self {
            Self::Http => "proxy",
            Self::FastCgi => "fastcgi",
            Self::Uwsgi => "uwsgi",
        }
    }
}

/// `proxy_pass`, `fastcgi_pass` or `uwsgi_pass`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Pass {
    pub protocol: Protocol,
    pub target: Target,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Target {
    Fixed(FixedTarget),
    /// Rendered for each request, and read with [`Url::parse`](crate::Url::parse).
    Dynamic(Template),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FixedTarget {
    pub upstream: UpstreamId,
    pub tls: bool,
    /// `$proxy_host`.
    pub host: String,
    /// `$proxy_port`. `None` for a unix socket.
    pub port: Option<u16>,
    /// The URI part. It replaces the first `location_length` bytes of the request's path.
    pub uri: Option<Vec<u8>>,
    pub location_length: usize,
    /// How the default cache key starts: `http://host[:port]` or `http://unix:/path:`.
    pub key_start: Vec<u8>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Gateway {
    pub connect_timeout: Duration,
    pub send_timeout: Duration,
    pub read_timeout: Duration,
    /// The local address to connect from.
    pub bind: Option<Template>,
    pub socket_keepalive: bool,
    pub next_upstream: Failures,
    /// Whether a request that is not idempotent may be sent twice.
    pub next_upstream_non_idempotent: bool,
    /// Zero is no limit.
    pub next_upstream_tries: u32,
    /// Zero is no limit.
    pub next_upstream_timeout: Duration,

    /// The user's `proxy_set_header` or `*_param`, in order, without any default.
    pub set_headers: Vec<SetHeader>,
    pub pass_request_headers: bool,
    pub pass_request_body: bool,
    pub request_buffering: bool,

    pub buffering: bool,
    /// Also the limit of the response's head.
    pub buffer_size: usize,
    pub buffers: Buffers,
    /// Zero keeps responses off the disk.
    pub max_temp_file_size: u64,
    pub temp_path: PathBuf,
    /// Bytes a second from the origin, as a size: see [`parse_size`](crate::parse_size).
    pub limit_rate: Option<Template>,
    pub intercept_errors: bool,
    pub ignore_client_abort: bool,
    pub ignore_headers: IgnoreHeaders,
    pub force_ranges: bool,
    /// In lower case: the defaults and `*_hide_header`, less `*_pass_header`.
    pub hide_headers: Vec<String>,
    pub cache: CacheSettings,
    /// Never set together with a cache.
    pub store: Option<StorePath>,
    /// The mode of a stored file.
    pub store_access: u32,

    // HTTP only.
    /// `proxy_http_version 1.0`.
    pub http_1_0: bool,
    pub method: Option<Template>,
    pub body: Option<Template>,
    /// `proxy_redirect`, with `default` spelled out. A `Text` matches a prefix.
    pub redirects: Vec<Replacement>,
    pub follow: FollowRedirects,
    /// A `Text` matches a whole domain in any letter case. Neither side has a leading dot.
    pub cookie_domains: Vec<Replacement>,
    /// A `Text` matches a prefix.
    pub cookie_paths: Vec<Replacement>,
    pub cookie_flags: Vec<CookieFlags>,

    // HTTP and uwsgi.
    pub tls: OriginTls,

    // FastCGI only.
    pub index: Option<Template>,
    /// It has two groups.
    pub split_path_info: Option<Pattern>,
    pub keep_conn: bool,
    pub catch_stderr: Vec<Vec<u8>>,

    // uwsgi only.
    pub modifiers: [u8; 2],
    /// Bytes to send after the parameters.
    pub packet_tail: Vec<u8>,
}

/// `proxy_follow_redirects`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct FollowRedirects {
    /// Zero is off.
    pub most: u32,
    /// Where they may lead, besides the origin itself.
    pub hosts: Vec<ListedHost>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ListedHost {
    /// In lower case, as in a URL. With a leading dot, it is every name that ends so.
    pub name: String,
    /// `None` is any.
    pub port: Option<u16>,
}

impl ListedHost {
    /// `name` is in lower case.
    pub fn matches(&self, name: &str, port: u16) -> bool {
        let is_named =
            if self.name.starts_with('.') { name.ends_with(&self.name) } else { name == self.name };
        is_named && self.port.is_none_or(|own| own == port)
    }
}

/// Where `*_store` puts a response.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum StorePath {
    /// The file that the URI names under `root` or `alias`.
    OfUri,
    /// A relative result is under `Main::prefix`.
    Given(Template),
}

impl Gateway {
    /// Whether the limits on trying the next server leave room after `tries` that took `time`.
    pub fn allows_another_try(&self, tries: u32, time: Duration) -> bool {
        let (most, limit) = (self.next_upstream_tries, self.next_upstream_timeout);
        (most == 0 || tries < most) && (limit.is_zero() || time < limit)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SetHeader {
    pub name: String,
    pub value: Template,
    /// For `*_param`. An empty HTTP header is never sent.
    pub if_not_empty: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Matcher {
    Text(Template),
    Regex(Pattern),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Replacement {
    pub from: Matcher,
    pub to: Template,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CookieFlags {
    /// A `Text` matches the whole name in any letter case.
    pub cookie: Matcher,
    pub flags: Vec<Template>,
}

/// Headers of the origin's that have no effect.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct IgnoreHeaders {
    pub x_accel_redirect: bool,
    pub x_accel_expires: bool,
    pub x_accel_limit_rate: bool,
    pub x_accel_buffering: bool,
    pub x_accel_charset: bool,
    pub expires: bool,
    pub cache_control: bool,
    pub set_cookie: bool,
    pub vary: bool,
}

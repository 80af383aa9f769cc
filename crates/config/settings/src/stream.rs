//! `stream`. Its servers, upstreams and maps lie in the same tables as those of `http`, and what
//! the two have in common, such as `allow` and `access_log`, is in a server's own location.

use crate::{Template, UpstreamId, Variable};
use serde::{Deserialize, Serialize};
use std::time::Duration;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct StreamSettings {
    /// `None` in a server of `http`.
    pub action: Option<StreamAction>,
    pub proxy_protocol_timeout: Duration,
    pub ssl_preread: bool,
    pub preread_buffer_size: usize,
    pub preread_timeout: Duration,
    pub next_upstream: bool,
    /// `proxy_timeout`.
    pub timeout: Duration,
    pub half_close: bool,
    /// `proxy_protocol on`.
    pub sends_proxy_header: bool,
    /// Bytes a second, as a size.
    pub upload_rate: Option<Template>,
    pub download_rate: Option<Template>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum StreamAction {
    Pass(StreamTarget),
    Return(Template),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum StreamTarget {
    Fixed(UpstreamId),
    /// Read with [`Url::parse_address`](crate::Url::parse_address).
    Dynamic(Template),
}

/// A value that only a stream session has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum SessionVariable {
    BytesReceived,
    Protocol,
    PrereadAlpnProtocols,
    PrereadProtocol,
    PrereadServerName,
}

/// The variables that exist only in `stream`. In `http`, their names are free.
pub const STREAM_VARIABLES: &[(&str, Variable, &str)] = {
    use {SessionVariable::*, Variable::Session};
    &[
        ("bytes_received", Session(BytesReceived), "Bytes received from the client."),
        ("protocol", Session(Protocol), "`TCP`."),
        ("session_time", Variable::RequestTime, "The session's age in seconds, with milliseconds."),
        (
            "ssl_preread_alpn_protocols",
            Session(PrereadAlpnProtocols),
            "The protocols that the client offers, with commas between.",
        ),
        (
            "ssl_preread_protocol",
            Session(PrereadProtocol),
            "The highest version of TLS that the client offers.",
        ),
        (
            "ssl_preread_server_name",
            Session(PrereadServerName),
            "The name that the client sends with SNI, if it is a host name.",
        ),
        (
            "upstream_first_byte_time",
            Variable::UpstreamHeaderTime,
            "Seconds until the first byte from each server tried.",
        ),
        (
            "upstream_session_time",
            Variable::UpstreamResponseTime,
            "Seconds spent with each server tried.",
        ),
    ]
};

/// The variables of `http` that `stream` has too, besides those of the PROXY protocol.
pub const SHARED_VARIABLES: &str = "binary_remote_addr bytes_sent connection hostname msec nginx_version pid \
    realip_remote_addr realip_remote_port remote_addr remote_port server_addr server_name server_port status \
    time_iso8601 time_local upstream_addr upstream_bytes_received upstream_bytes_sent upstream_connect_time";

impl Variable {
    /// The variable with this lower-case name in `stream`.
    pub fn in_stream(name: &str) -> Option<Self> {
        if name.starts_with("proxy_protocol_") || SHARED_VARIABLES.split(' ').any(|it| it == name) {
            return Self::built_in(name);
        }
        STREAM_VARIABLES.iter().find(|(known, ..)| *known == name).map(|(_, it, _)| it.clone())
    }
}

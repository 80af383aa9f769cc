//! Every variable, resolved from its name when the configuration is read.

use crate::{GeoId, MapId, SessionVariable, SlotId, Tlv};
use serde::{Deserialize, Serialize};

macro_rules! variables {
    ($($variant:ident $($name:literal)|+ $doc:literal)*) => {
        /// Header names are in lower case, with `-` for `_`. Other names are in lower case.
        #[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
        pub enum Variable {
            /// `$1` to `$9`.
            Capture(u8),
            Slot(SlotId),
            Map(MapId),
            Geo(GeoId),
            Arg(String),
            Cookie(String),
            Http(String),
            SentHttp(String),
            SentTrailer(String),
            UpstreamHttp(String),
            UpstreamCookie(String),
            ProxyProtocolTlv(Tlv),
            Session(SessionVariable),
            $(#[doc = $doc] $variant,)*
        }

        /// The variables with fixed names: their spellings and their description.
        pub const BUILT_IN_VARIABLES: &[(&[&str], Variable, &str)] =
            &[$((&[$($name),+], Variable::$variant, $doc)),*];
    };
}

variables! {
    Args "args" | "query_string" "The query string."
    BinaryRemoteAddr "binary_remote_addr" "The client's address as 4 or 16 bytes."
    BodyBytesSent "body_bytes_sent" "Bytes sent to the client, without the head."
    BytesSent "bytes_sent" "Bytes sent to the client."
    Connection "connection" "The connection's serial number."
    ConnectionRequests "connection_requests" "Requests made on this connection so far."
    ConnectionTime "connection_time" "The connection's age in seconds, with milliseconds."
    ConnectionsActive "connections_active" "Open client connections."
    ConnectionsReading "connections_reading" "Connections whose request head is being read."
    ConnectionsWaiting "connections_waiting" "Idle connections."
    ConnectionsWriting "connections_writing" "Connections with a request in progress."
    ContentLength "content_length" "The length of the request's body."
    ContentType "content_type" "The request's `Content-Type`."
    DateGmt "date_gmt" "The time in UTC, as `Monday, 28-Sep-1970 06:00:00 GMT`."
    DateLocal "date_local" "The local time, in the form of `$date_gmt`."
    DocumentRoot "document_root" "The `root` or `alias` in force."
    FastcgiPathInfo "fastcgi_path_info" "The second capture of `fastcgi_split_path_info`."
    FastcgiScriptName "fastcgi_script_name" "The script's path, with `fastcgi_index` after a last slash."
    GzipRatio "gzip_ratio" "The body's size before compression, divided by its size after."
    BrotliRatio "brotli_ratio" "The same for `brotli`."
    ZstdRatio "zstd_ratio" "The same for `zstd`."
    Host "host" "The host of the request line or of `Host`, in lower case, or else `$server_name`."
    Hostname "hostname" "The machine's name."
    Http2 "http2" "`h2` or `h2c` on HTTP/2, else empty."
    Http3 "http3" "`h3` on HTTP/3, else empty."
    Https "https" "`on` over TLS, else empty."
    InvalidReferer "invalid_referer" "`1` unless `valid_referers` accepts the request's `Referer`, else empty."
    IsArgs "is_args" "`?` if there is a query string, else empty."
    IsRequestPort "is_request_port" "`:` if `$request_port` is not empty."
    LimitConnStatus "limit_conn_status" "`PASSED`, `REJECTED` or `REJECTED_DRY_RUN`."
    LimitRate "limit_rate" "The response's rate limit. It can be set."
    LimitReqStatus "limit_req_status" "`PASSED`, `DELAYED`, `REJECTED`, `DELAYED_DRY_RUN` or `REJECTED_DRY_RUN`."
    Msec "msec" "Seconds since the epoch, with milliseconds."
    NginxVersion "nginx_version" "The server's version."
    Pid "pid" "The worker's process id."
    Pipe "pipe" "`p` for a pipelined request, else `.`."
    ProxyAddXForwardedFor "proxy_add_x_forwarded_for" "The request's `X-Forwarded-For` with `$remote_addr` appended."
    ProxyHost "proxy_host" "The host of `proxy_pass`, with its port unless that is the scheme's."
    ProxyPort "proxy_port" "The port of `proxy_pass`."
    ProxyProtocolAddr "proxy_protocol_addr" "The client's address, by the PROXY protocol."
    ProxyProtocolPort "proxy_protocol_port" "The client's port, by the PROXY protocol."
    ProxyProtocolServerAddr "proxy_protocol_server_addr" "The address that the client connected to, by the PROXY protocol."
    ProxyProtocolServerPort "proxy_protocol_server_port" "The port that the client connected to, by the PROXY protocol."
    RealipRemoteAddr "realip_remote_addr" "The client's address before `real_ip_header` replaced it."
    RealipRemotePort "realip_remote_port" "The client's port before `real_ip_header` replaced it."
    RealpathRoot "realpath_root" "`$document_root` with its symbolic links resolved."
    RemoteAddr "remote_addr" "The client's address."
    RemotePort "remote_port" "The client's port."
    RemoteUser "remote_user" "The user name of Basic authentication."
    Request "request" "The request line."
    RequestBody "request_body" "The request's body, if it was read into memory."
    RequestBodyFile "request_body_file" "The file that holds the body under `client_body_in_file_only`."
    RequestCompletion "request_completion" "`OK` if the response was sent whole, else empty."
    RequestFilename "request_filename" "The file that the URI maps to."
    RequestId "request_id" "16 random bytes in hex."
    RequestLength "request_length" "Bytes of the request, with its head."
    RequestMethod "request_method" "The method."
    RequestPort "request_port" "The port of the request line or of `Host`."
    RequestTime "request_time" "Seconds since the request's first byte, with milliseconds."
    RequestUri "request_uri" "The path and query as the client sent them."
    Scheme "scheme" "`http` or `https`."
    SecureLink "secure_link" "`1` for a good link, `0` for an expired one, else empty. Under `secure_link_secret`, the rest of a good link's path."
    SecureLinkExpires "secure_link_expires" "The time of expiry in `secure_link`."
    ServerAddr "server_addr" "The address that the request arrived at."
    ServerName "server_name" "The server's first name."
    ServerPort "server_port" "The port that the request arrived at."
    ServerProtocol "server_protocol" "`HTTP/1.0`, `HTTP/1.1`, `HTTP/2.0` or `HTTP/3.0`."
    SliceRange "slice_range" "The slice being fetched, as `bytes=0-1048575`."
    SslAlpnProtocol "ssl_alpn_protocol" "The protocol that ALPN chose."
    SslCipher "ssl_cipher" "The cipher suite."
    SslCiphers "ssl_ciphers" "The cipher suites that the client offered, joined by colons. Unknown ones are in hex."
    SslClientCert "ssl_client_cert" "The client's certificate in PEM, with a tab before each line but the first."
    SslClientEscapedCert "ssl_client_escaped_cert" "The client's certificate in PEM, percent-encoded."
    SslClientFingerprint "ssl_client_fingerprint" "The SHA-1 of the client's certificate."
    SslClientIssuer "ssl_client_i_dn" "The issuer of the client's certificate, as RFC 2253 writes names."
    SslClientIssuerLegacy "ssl_client_i_dn_legacy" "The same, as `/O=Example/CN=CA`."
    SslClientRawCert "ssl_client_raw_cert" "The client's certificate in PEM."
    SslClientSubject "ssl_client_s_dn" "The subject of the client's certificate, as RFC 2253 writes names."
    SslClientSubjectLegacy "ssl_client_s_dn_legacy" "The same, as `/O=Example/CN=ann`."
    SslClientSerial "ssl_client_serial" "The serial number of the client's certificate, in hex."
    SslClientSigalg "ssl_client_sigalg" "The algorithm that the client signed a new session's handshake with."
    SslClientEnd "ssl_client_v_end" "When the client's certificate expires."
    SslClientRemain "ssl_client_v_remain" "The whole days until then."
    SslClientStart "ssl_client_v_start" "When the client's certificate became valid."
    SslClientVerify "ssl_client_verify" "`SUCCESS`, `FAILED:` and the reason, or `NONE` without a certificate."
    SslCurve "ssl_curve" "The group of the key exchange."
    SslCurves "ssl_curves" "The groups that the client offered, joined by colons. Unknown ones are in hex."
    SslEarlyData "ssl_early_data" "Empty: no request is taken before the handshake has ended."
    SslEch "ssl_ech_status" | "ssl_ech_outer_server_name" "Empty: there is no Encrypted Client Hello."
    SslProtocol "ssl_protocol" "`TLSv1.2` or `TLSv1.3`."
    SslServerName "ssl_server_name" "The name that the client sent with SNI."
    SslSessionId "ssl_session_id" "64 hex digits that name the session, and are not sent. A resumed one keeps them only under TLS 1.3, and without a retried hello."
    SslSessionReused "ssl_session_reused" "`r` for a resumed session, else `.`."
    SslSigalg "ssl_sigalg" "The algorithm that the server signed a new session's handshake with."
    SslSigalgs "ssl_sigalgs" "The signature algorithms that the client offered, joined by colons. Unknown ones are in hex."
    Status "status" "The response's status."
    TimeIso8601 "time_iso8601" "The local time in ISO 8601."
    TimeLocal "time_local" "The local time in the Common Log Format."
    UpstreamAddr "upstream_addr" "The address of each server tried."
    UpstreamBytesReceived "upstream_bytes_received" "Bytes received from each server tried."
    UpstreamBytesSent "upstream_bytes_sent" "Bytes sent to each server tried."
    UpstreamCacheAge "upstream_cache_age" "The age in seconds of a response from the cache."
    UpstreamCacheEtag "upstream_cache_etag" "The `ETag` of the entry being revalidated."
    UpstreamCacheKey "upstream_cache_key" "The request's cache key."
    UpstreamCacheLastModified "upstream_cache_last_modified" "The `Last-Modified` of the entry being revalidated."
    UpstreamCacheReason "upstream_cache_reason" "Why the response was not a hit, or was not stored."
    UpstreamCacheStatus "upstream_cache_status" "`MISS`, `BYPASS`, `EXPIRED`, `STALE`, `UPDATING`, `REVALIDATED` or `HIT`."
    UpstreamConnectTime "upstream_connect_time" "Seconds to connect to each server tried."
    UpstreamHeaderTime "upstream_header_time" "Seconds until the head of each server tried."
    UpstreamResponseLength "upstream_response_length" "Bytes of body from each server tried."
    UpstreamResponseTime "upstream_response_time" "Seconds until the end of the response of each server tried."
    UpstreamStatus "upstream_status" "The status from each server tried."
    Uri "uri" | "document_uri" "The decoded, normalised path, after rewrites."
}

/// The variables whose names end in a name of the user's: prefix, constructor, description.
pub const VARIABLE_FAMILIES: &[(&str, FromName, &str)] = &[
    ("arg_", |name| Variable::Arg(name.into()), "An argument in the query string."),
    ("cookie_", |name| Variable::Cookie(name.into()), "A cookie of the request."),
    ("http_", |name| Variable::Http(header(name)), "A header of the request."),
    ("sent_http_", |name| Variable::SentHttp(header(name)), "A header of the response."),
    ("sent_trailer_", |name| Variable::SentTrailer(header(name)), "A trailer of the response."),
    (
        "upstream_cookie_",
        |name| Variable::UpstreamCookie(name.into()),
        "A cookie that the origin set.",
    ),
    ("upstream_http_", |name| Variable::UpstreamHttp(header(name)), "A header from the origin."),
];

type FromName = fn(&str) -> Variable;

fn header(name: &str) -> String {
    name.replace('_', "-")
}

impl Variable {
    /// Whether it is a client's certificate, or a part that differs from holder to holder.
    pub fn names_certificate_holder(&self) -> bool {
        matches!(
            self,
            Self::SslClientCert
                | Self::SslClientEscapedCert
                | Self::SslClientRawCert
                | Self::SslClientFingerprint
                | Self::SslClientSerial
                | Self::SslClientSubject
                | Self::SslClientSubjectLegacy
        )
    }

    /// The variable with this fixed, lower-case name.
    pub fn built_in(name: &str) -> Option<Self> {
        let found = BUILT_IN_VARIABLES.iter().find(|(names, ..)| names.contains(&name));
        let tlv = || Tlv::named(name.strip_prefix("proxy_protocol_tlv_")?);
        found.map(|(_, variable, _)| variable.clone()).or_else(|| tlv().map(Self::ProxyProtocolTlv))
    }

    /// The `$arg_*`, `$http_*` or like variable with this lower-case name.
    pub fn of_family(name: &str) -> Option<Self> {
        VARIABLE_FAMILIES.iter().find_map(|(prefix, make, _)| name.strip_prefix(prefix).map(make))
    }
}

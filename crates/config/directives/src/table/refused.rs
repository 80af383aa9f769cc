//! What nginx has and this server does not. Each is refused by name, unless it is set to `off`.

pub(crate) struct Refusal {
    pub feature: &'static str,
    /// Names of directives, in which `*` at either end stands for anything.
    pub names: &'static str,
    pub remedy: &'static str,
}

impl Refusal {
    pub fn covers(&self, name: &[u8]) -> bool {
        let name = String::from_utf8_lossy(name);
        self.names.split_whitespace().any(|mask| {
            let fixed = mask.trim_matches('*');
            match (mask.starts_with('*'), mask.ends_with('*')) {
                (true, true) => name.contains(fixed),
                (true, false) => name.ends_with(fixed),
                (false, true) => name.starts_with(fixed),
                (false, false) => name == fixed,
            }
        })
    }
}

const fn refuse(feature: &'static str, names: &'static str, remedy: &'static str) -> Refusal {
    Refusal { feature, names, remedy }
}

const KEEP_NGINX: &str = "keep an nginx for it, and pass those requests there";
const AT_ORIGIN: &str = "do it at the origin";

pub(crate) const REFUSALS: &[Refusal] = &[
    refuse(
        "UDP proxying",
        "proxy_requests proxy_responses",
        "move the server to an nginx of its own",
    ),
    refuse(
        "TLS in a stream",
        "proxy_ssl ssl_alpn ssl_handshake_timeout",
        "pass it through, and route it with ssl_preread",
    ),
    refuse("mail proxying", "mail", "move the block to an nginx of its own"),
    refuse("SSI", "ssi ssi_*", KEEP_NGINX),
    refuse("Lua", "lua_* *_by_lua*", KEEP_NGINX),
    refuse("Perl", "perl perl_*", KEEP_NGINX),
    refuse("njs", "js_*", KEEP_NGINX),
    refuse("SCGI", "scgi_*", "have the application speak HTTP or FastCGI"),
    refuse("gRPC", "grpc_*", KEEP_NGINX),
    refuse("memcached", "memcached_*", KEEP_NGINX),
    refuse("HTTP/0.9 over QUIC", "http3_hq", "remove it; only test suites speak that"),
    refuse("forward proxying", "tunnel_*", KEEP_NGINX),
    refuse(
        "other kinds of authentication",
        "auth_jwt* auth_ldap* auth_pam* auth_digest* auth_gss* auth_oidc",
        "have auth_request ask a service that does it",
    ),
    refuse("OCSP for client certificates", "ssl_ocsp*", "list the revoked ones in ssl_crl"),
    refuse(
        "OpenSSL commands",
        "*ssl_conf_command",
        "use ssl_protocols, ssl_ciphers and ssl_ecdh_curve",
    ),
    refuse("encrypted keys", "*ssl_password_file", "decrypt the key, and let only root read it"),
    refuse("the old switch for TLS", "ssl", "add ssl to the listen directive"),
    refuse("other directory listings", "random_index fancyindex*", "use autoindex"),
    refuse("WebDAV", "dav_* create_full_put_path min_delete_depth", KEEP_NGINX),
    refuse(
        "extra requests",
        "mirror mirror_* post_action add_before_body add_after_body addition_types",
        KEEP_NGINX,
    ),
    refuse("recoding", "charset_map", "convert the files, and label them with charset"),
    refuse(
        "compression dictionaries",
        "zstd_dict_file",
        "remove it, as browsers do not have the file",
    ),
    refuse("media and XML filters", "image_filter* mp4* flv xslt_* xml_*", AT_ORIGIN),
    refuse("GeoIP", "geoip*", "list the networks in a geo block"),
    refuse("browser checks", "modern_browser* ancient_browser*", "use a map"),
    refuse("tracking cookies", "userid*", "use add_header with $request_id"),
    refuse(
        "conditions on 103",
        "early_hints",
        "remove it, as interim responses are always passed on",
    ),
    refuse(
        "other forms of a purge's answer",
        "cache_purge_response_type",
        "remove it, and go by the status",
    ),
    refuse("trailers from the origin", "proxy_pass_trailers", "remove it"),
    refuse("other ways to balance", "sticky least_time ntlm queue state", "use hash or least_conn"),
    refuse("logging inner fetches", "log_subrequest", "count them in the metrics"),
    refuse("symbolic link checks", "disable_symlinks", "mount the directory with nosymfollow"),
    refuse("workarounds for Internet Explorer", "msie_*", "remove it"),
];

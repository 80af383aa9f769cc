//! The workloads whose CPU per request is compared, and their targets.

use std::process::Command;

use testbed::{Outcome, Setup};

use crate::bench::{Bench, CACHE};
use crate::load::{Keys, Manner, Protocol};
use crate::server::Peer::{self, *};

pub struct Workload {
    pub name: &'static str,
    size: u64,
    /// Zero makes every key new.
    keys: u64,
    manner: Manner,
    pub protocol: Protocol,
    pub max_size: Option<u64>,
    configure: fn(Setup, Peer) -> Setup,
    pub peers: &'static [Peer],
    /// Requests per CPU second, as a multiple of the best of some peers'.
    pub targets: &'static [(&'static [Peer], f64)],
}

const CACHES: &[Peer] = &[CacheMaster, Nginx, NginxTuned, Varnish, Haproxy];
const WITH_NGINX: &[Peer] = &[CacheMaster, Nginx, NginxTuned];
const NGINX: &[Peer] = &[Nginx, NginxTuned];
const NGINX_AND_VARNISH: &[Peer] = &[Nginx, NginxTuned, Varnish];

const HIT_1K: Workload = Workload {
    name: "hit-1k",
    size: 1 << 10,
    keys: 10_000,
    manner: Manner::Usual,
    protocol: Protocol::Plain,
    max_size: None,
    configure: |setup, _| setup,
    peers: &[CacheMaster, Nginx, NginxTuned, Varnish, Haproxy, BareLoop],
    targets: &[(NGINX_AND_VARNISH, 2.0), (&[Haproxy], 1.5)],
};
const TAIL_4K: Workload = Workload {
    name: "tail-4k",
    size: 4 << 10,
    keys: 100_000,
    peers: &[CacheMaster, Nginx, NginxTuned, BareLoop],
    targets: &[(NGINX, 1.6)],
    ..HIT_1K
};
const HIT_1M: Workload = Workload {
    name: "hit-1m",
    size: 1 << 20,
    keys: 100,
    targets: &[(NGINX_AND_VARNISH, 1.2)],
    ..HIT_1K
};
const MISS_4K: Workload =
    Workload { name: "miss-4k", keys: 0, peers: CACHES, targets: &[(NGINX, 1.5)], ..TAIL_4K };
const TLS: Workload = Workload {
    name: "hit-1k-tls",
    protocol: Protocol::Tls,
    peers: WITH_NGINX,
    targets: &[(NGINX, 1.3)],
    ..HIT_1K
};

pub const WORKLOADS: &[Workload] = &[
    HIT_1K,
    Workload {
        name: "hit-1k-connect",
        manner: Manner::NewConnection,
        peers: CACHES,
        targets: &[(&[NginxTuned, Haproxy], 1.3)],
        ..HIT_1K
    },
    Workload {
        name: "hit-1k-log",
        configure: |setup, _| setup.http("access_log access.log combined;"),
        peers: WITH_NGINX,
        targets: &[(NGINX, 1.8)],
        ..HIT_1K
    },
    TLS,
    Workload { name: "hit-1k-h2", protocol: Protocol::Http2, ..TLS },
    Workload {
        name: "handshakes",
        keys: 100,
        manner: Manner::NewConnection,
        configure: |setup, _| setup.http("ssl_session_tickets off; ssl_session_cache off;"),
        targets: &[],
        ..TLS
    },
    Workload {
        name: "gzip-60k",
        size: 60_000,
        keys: 500,
        manner: Manner::Gzip,
        configure: |setup, _| {
            let vcl = "sub vcl_backend_response { set beresp.do_gzip = true; }";
            setup.http("gzip on; gzip_comp_level 5; gzip_vary on;").set("VCL", vcl)
        },
        peers: &[CacheMaster, Nginx, Varnish],
        targets: &[(&[Varnish], 1.5)],
        ..HIT_1K
    },
    TAIL_4K,
    Workload {
        name: "tail-4k-2g",
        configure: |setup, peer| match peer {
            CacheMaster => setup.cache(format!("{CACHE} memory=2g")),
            _ => setup,
        },
        peers: &[CacheMaster, Varnish, Haproxy, BareLoop],
        targets: &[(&[Haproxy], 1.3)],
        ..TAIL_4K
    },
    Workload { name: "hit-64k", size: 64 << 10, keys: 2000, targets: &[(NGINX, 1.6)], ..HIT_1K },
    HIT_1M,
    Workload { name: "hit-1m-tls", protocol: Protocol::Tls, peers: WITH_NGINX, ..HIT_1M },
    Workload {
        name: "slice-8m",
        size: 8 << 20,
        keys: 20,
        configure: |setup, _| {
            setup.location(
                "slice 1m; proxy_cache_key $uri$slice_range;
                 proxy_set_header Range $slice_range; proxy_set_header Connection \"\";",
            )
        },
        peers: WITH_NGINX,
        targets: &[(&[NginxTuned], 1.4)],
        ..HIT_1K
    },
    MISS_4K,
    Workload {
        name: "churn-4k",
        max_size: Some(64 << 20),
        targets: &[(NGINX_AND_VARNISH, 1.2)],
        ..MISS_4K
    },
    Workload {
        name: "uncached-4k",
        keys: 10_000,
        manner: Manner::LoggedIn,
        configure: |setup, _| {
            setup.http("proxy_cache_bypass $cookie_session; proxy_no_cache $cookie_session;")
        },
        peers: &[CacheMaster, Nginx, Varnish],
        targets: &[(&[Nginx], 1.3)],
        ..MISS_4K
    },
];

impl Workload {
    pub fn keys(&self, bench: &Bench) -> Keys {
        let name = if self.manner == Manner::Gzip { "page" } else { "key" };
        let mut keys = Keys::new(name, self.size, bench.scaled(self.keys));
        keys.manner = self.manner;
        keys
    }

    pub fn setup(&self, bench: &Bench, peer: Peer) -> Setup {
        let mut setup = (self.configure)(bench.setup(), peer);
        if let Some(bytes) = self.max_size {
            setup = setup.cache(format!("{CACHE} max_size={bytes}")).set("MEBIBYTES", bytes >> 20);
        }
        if self.protocol == Protocol::Plain {
            return setup;
        }
        let http2 = if self.protocol == Protocol::Http2 { "http2" } else { "" };
        setup.file("tls.pem", certificate()).server(format!(
            "listen 127.0.0.1:%PORT2% ssl {http2}; ssl_protocols TLSv1.3; ssl_certificate tls.pem; ssl_certificate_key tls.pem;"
        ))
    }
}

/// A certificate for `localhost` and its key, in one file.
pub fn certificate() -> String {
    let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost \
                   -addext basicConstraints=CA:FALSE -addext subjectAltName=DNS:localhost -keyout - -out -";
    Outcome::of(Command::new("openssl").args(request.split(' '))).success()
}

//! Between the worker and the origin: what is sent, what comes back, and what happens on failure.

mod bad_origins;
mod balancing;
mod fastcgi;
mod health_checks;
mod keepalive;
mod name_servers;
mod next_upstream;
mod odd_heads;
mod pacing;
mod request_bodies;
mod requests;
mod resolved_servers;
mod resolver;
mod responses;
mod storing;
mod uwsgi;
mod websockets;

use testbed::{Origin, Reply, Setup};

/// An origin that answers every request with `name`.
fn named(name: &'static str) -> Origin {
    Origin::start(move |_| Reply::ok(name))
}

/// Passes to `upstream u { group }`, in which `%A%`, `%B%` and `%C%` are the origins' addresses.
fn grouped(origins: &[&Origin], group: &str) -> Setup {
    let setup = Setup::new().http(format!("upstream u {{ {group} }}")).location(
        "proxy_pass http://u;
         add_header X-Tried $upstream_addr always;
         add_header X-Statuses $upstream_status always;",
    );
    let names = ["A", "B", "C"].into_iter().zip(origins);
    names.fold(setup, |setup, (name, origin)| setup.set(name, origin.address()))
}

//! Passing an origin's response on, with no cache between.

use request::{Action, Request};
use settings::Pass;
use upstream::{BufferLimits, Failure};

use super::fetch::CLIENT_CLOSED;
use super::message::{FetchOptions, Reply};
use super::origins::Origins;
use super::retrieve::retrieve;
use super::{fields, present, store};

/// Passes the request on without a cache.
pub async fn handle(origins: &Origins, request: &mut Request, pass: &'static Pass) -> Action {
    match retrieve(origins, request, pass, FetchOptions::default()).await {
        Ok(mut reply) => {
            let settings = request.location().gateway(pass.protocol);
            if let Some(path) = &settings.store {
                Box::pin(store::keep(request, settings, path, &mut reply)).await;
            }
            relay(request, pass, reply, true)
        }
        Err(failure) => fail(failure),
    }
}

/// Sends on a reply that no cache keeps. Unless it `spools`, none of it waits for the client on disk.
pub fn relay(request: &mut Request, pass: &'static Pass, reply: Reply, spools: bool) -> Action {
    if reply.head.status == 101 {
        return present::switch_protocols(request, pass, reply);
    }
    let settings = request.location().gateway(pass.protocol);
    let limits = BufferLimits {
        memory: settings.buffers.total() as u64,
        file: if spools { settings.max_temp_file_size } else { 0 },
        directory: &settings.temp_path,
    };
    let body = if reply.buffered { upstream::read_ahead(reply.body, limits) } else { reply.body };
    request.options.ends_with_client = !settings.ignore_client_abort;
    present::present_as(request, settings, reply.head, body, fields::Source::Origin)
}

/// What the client gets when there is no reply.
pub fn fail(failure: Failure) -> Action {
    match failure {
        Failure::Refused(status @ (CLIENT_CLOSED | 408)) => Action::Close(status),
        failure => Action::Status(failure.status()),
    }
}

//! `proxy_pass` and `fastcgi_pass`: between a [`Request`] and the `upstream` crate.
//!
//! ```text
//! Request ──▶ fetch ──▶ Reply ──▶ relay ──▶ Action
//!              │ destination         │ reads ahead of the client
//!              │ http | fastcgi      ▼
//!              │ upload    cache ──▶ present: fields, redirects, cookies, X-Accel-*
//! ```

mod cookies;
mod destination;
mod fastcgi;
mod fetch;
mod fields;
mod http;
mod origins;
mod present;
mod redirects;
mod upload;
mod variables;

use std::cell::Cell;
use std::rc::Rc;

use settings::Pass;
use upstream::{BufferLimits, Try};
use wire::Head;

pub use destination::default_key;
pub use fetch::{Fetch, Reply, fetch};
pub use origins::{Shared, label};
pub use present::present;
pub use upstream::Failure;
pub use variables::variable;

use crate::action::Action;
use crate::request::Request;

/// nginx's status for a request whose client left before it was answered.
const CLIENT_CLOSED: u16 = 499;

/// What a request has had from origins, also before an internal redirect.
#[derive(Clone, Default)]
pub struct State {
    pub tries: Vec<Rc<Try>>,
    /// The last head from an origin or the cache, with all its fields.
    pub head: Option<Rc<Head>>,
    /// Set while a directive is rendered for a variable that it may itself name.
    rendering: Cell<bool>,
}

/// Passes the request on without a cache.
pub async fn handle(request: &mut Request, pass: &'static Pass) -> Action {
    match fetch(request, pass, Fetch::default()).await {
        Ok(reply) => relay(request, pass, reply),
        Err(failure) => fail(failure),
    }
}

/// Sends on a reply that no cache keeps.
pub fn relay(request: &mut Request, pass: &'static Pass, reply: Reply) -> Action {
    if reply.head.status == 101 {
        return present::switch_protocols(request, pass, reply);
    }
    let settings = request.location.gateway(pass.protocol);
    let allowance = BufferLimits {
        memory: settings.buffers.total() as u64,
        file: settings.max_temp_file_size,
        directory: &settings.temp_path,
    };
    let body =
        if reply.buffered { upstream::read_ahead(reply.body, allowance) } else { reply.body };
    request.answer.ends_with_client = !settings.ignore_client_abort;
    present::present_as(request, settings, reply.head, body, fields::Source::Origin)
}

/// The status of the last try, if an origin answered it.
pub fn status(request: &Request) -> Option<u16> {
    let last = request.gateway.tries.last()?;
    last.header_time.get().and(last.status.get())
}

/// What the client gets when there is no reply.
pub fn fail(failure: Failure) -> Action {
    match failure {
        Failure::Refused(status @ (CLIENT_CLOSED | 408)) => Action::Close(status),
        failure => Action::Status(failure.status()),
    }
}

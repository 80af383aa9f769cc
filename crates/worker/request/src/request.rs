//! Everything that is known about one request, whichever protocol brought it.

mod answer;
mod client;
mod content;
mod target;

use std::rc::Rc;
use std::time::Instant;

use settings::{Config, Location, LocationId, Server, ServerId};
use wire::http1::request::RequestHead;
use wire::{Method, Scratch};

pub use answer::{Answer, Sent};
pub use client::Client;
pub use content::{Content, status_of_body_error};

use crate::connection::{Connection, Remote};
use crate::limit_req::Verdict;
use crate::variables::Values;
use crate::worker::Worker;
use crate::{caching, gateway};

pub struct Request {
    pub worker: &'static Worker,
    pub connection: Rc<Connection>,
    pub client: Client,
    /// The client's address, after `real_ip_header`.
    pub remote: Remote,
    pub started: Instant,

    /// As the client sent it.
    pub head: RequestHead,
    /// The client's, until an error page or `X-Accel-Redirect` makes it GET.
    pub method: Method,
    /// In lower case, without the port. Empty if the client named none.
    pub host: Scratch,
    /// The decoded, normalised path, after rewrites.
    pub uri: Scratch,
    pub args: Scratch,
    pub content: Content,
    /// The size of the head on the wire.
    pub head_length: usize,
    pub pipelined: bool,

    pub server_id: ServerId,
    pub server: &'static Server,
    pub location_id: LocationId,
    pub location: &'static Location,
    /// A rewrite or an internal redirect has happened, so `internal` locations are open.
    pub internal: bool,
    /// `uri` and `args` still stand for [`Self::request_uri`], which can be passed on as it came.
    pub target_unchanged: bool,
    /// `uri` is still the one that chose `location`: no `rewrite ... break` has changed it.
    pub location_matches_uri: bool,
    /// The regex location whose `alias` is followed by `uri`, since `try_files` chose it.
    pub appends_uri_in: Option<LocationId>,

    pub values: Values,
    pub limit_req: Option<Verdict>,
    pub gateway: gateway::State,
    pub cache: caching::Trace,
    pub answer: Answer,
    pub sent: Sent,
}

impl Request {
    /// A request at its connection's default server. [`Self::resolve_target`] comes next.
    #[inline]
    pub fn new(
        connection: Rc<Connection>,
        client: Client,
        head: RequestHead,
        started: Instant,
    ) -> Self {
        let worker = connection.worker;
        let server_id = connection.server_id;
        let server = &worker.config[server_id];
        Self {
            worker,
            remote: connection.remote,
            connection,
            client,
            started,
            method: head.method,
            head,
            host: Scratch::default(),
            uri: Scratch::new(),
            args: Scratch::default(),
            content: Content::Absent,
            head_length: 0,
            pipelined: false,
            server_id,
            server,
            location_id: server.location,
            location: &worker.config[server.location],
            internal: false,
            target_unchanged: true,
            location_matches_uri: true,
            appends_uri_in: None,
            values: Values::default(),
            limit_req: None,
            gateway: gateway::State::default(),
            cache: caching::Trace::default(),
            answer: Answer::default(),
            sent: Sent::default(),
        }
    }

    /// A copy with no client behind it, for fetches that outlive the request or run beside it.
    ///
    /// It has the body if that was stored, and fresh gateway and cache state.
    pub fn detach(&self) -> Self {
        let head = self.head.clone();
        Self {
            remote: self.remote,
            method: self.method,
            host: self.host.clone(),
            uri: self.uri.clone(),
            args: self.args.clone(),
            content: self.content.detach(),
            server_id: self.server_id,
            server: self.server,
            location_id: self.location_id,
            location: self.location,
            internal: self.internal,
            target_unchanged: self.target_unchanged,
            location_matches_uri: self.location_matches_uri,
            appends_uri_in: self.appends_uri_in,
            values: self.values.clone(),
            ..Self::new(self.connection.clone(), Client::Detached, head, self.started)
        }
    }

    #[inline]
    pub fn config(&self) -> &'static Config {
        self.worker.config
    }

    #[inline]
    pub fn method_name(&self) -> &[u8] {
        if self.method == Method::Get { b"GET" } else { self.head.method_name() }
    }

    /// Makes the request a GET unless it is a HEAD, as error pages and `X-Accel-Redirect` do.
    pub fn make_get(&mut self) {
        if self.method != Method::Head {
            self.method = Method::Get;
        }
    }

    /// Puts the settings of this location in force.
    #[inline]
    pub fn enter(&mut self, location: LocationId) {
        self.location_id = location;
        self.location = &self.config()[location];
        error_log::select(self.location.logs.error);
    }

    /// The end of an error log line about this request: `, client: ..., request: "..."`.
    pub fn context(&self) -> impl std::fmt::Display {
        std::fmt::from_fn(|f| {
            write!(f, ", client: {}, server: {}", self.remote, self.server.name)?;
            write!(f, ", request: \"{}\"", self.head.line().escape_ascii())?;
            match self.head.headers.get("host") {
                Some(host) => write!(f, ", host: \"{}\"", host.escape_ascii()),
                None => Ok(()),
            }
        })
    }
}

//! The parts of a request, together.

use std::fmt::{self, Display};

use http_server::{Client, Connection, Received};
use router::Router;
use settings::{Config, Location, TooComplex};
use wire::http1::request::RequestHead;
use wire::{Head, Method};

use crate::content::Content;
use crate::environment::Environment;
use crate::options::ResponseOptions;
use crate::purpose::Purpose;
use crate::record::Record;
use crate::route::Route;
use crate::values::Values;

pub struct Request {
    environment: &'static Environment,
    received: Received,
    client: Client,
    route: Route,
    is_subrequest: bool,
    pub purpose: Purpose,
    pub content: Content,
    pub values: Values,
    pub options: ResponseOptions,
    pub record: Record,
    /// What `limit_conn` has counted it in, until it ends.
    pub counted: Vec<shared_counters::Counted<'static>>,
}

impl Request {
    /// A client's request, at its connection's default server.
    #[inline]
    pub fn new(environment: &'static Environment, received: Received, client: Client) -> Self {
        Self {
            environment,
            route: Route::new(environment.config, &received),
            received,
            client,
            is_subrequest: false,
            purpose: Purpose::default(),
            content: Content::Absent,
            values: Values::default(),
            options: ResponseOptions::default(),
            record: Record::default(),
            counted: Vec::new(),
        }
    }

    /// A copy with no client behind it and nothing on record. It has the body if that was stored.
    pub fn subrequest(&self, purpose: Purpose) -> Self {
        Self {
            environment: self.environment,
            received: self.received.clone(),
            client: Client::NOBODY,
            route: self.route.clone(),
            is_subrequest: true,
            purpose: Purpose {
                authorizes: purpose.authorizes.or(self.purpose.authorizes),
                ..purpose
            },
            content: self.content.share(),
            values: self.values.clone(),
            options: ResponseOptions::default(),
            record: Record::default(),
            counted: Vec::new(),
        }
    }

    #[inline]
    pub fn is_subrequest(&self) -> bool {
        self.is_subrequest
    }

    #[inline]
    pub fn received(&self) -> &Received {
        &self.received
    }

    #[inline]
    pub fn head(&self) -> &RequestHead {
        &self.received.head
    }

    #[inline]
    pub fn connection(&self) -> &Connection {
        &self.received.connection
    }

    #[inline]
    pub fn client(&self) -> &Client {
        &self.client
    }

    #[inline]
    pub fn route(&self) -> &Route {
        &self.route
    }

    /// The only way to change the route. A handler asks for that with an `Action` instead.
    #[inline]
    pub fn reroute(&mut self) -> &mut Route {
        &mut self.route
    }

    /// As [`Self::reroute`], for a route that is made from what the client sent.
    #[inline]
    pub fn reroute_from_head(&mut self) -> (&mut Route, &RequestHead) {
        (&mut self.route, &self.received.head)
    }

    /// The one exception to what the client sent never changing: `more_set_input_headers`.
    pub fn edit_fields(&mut self) -> &mut wire::Headers {
        &mut self.received.head.headers
    }

    /// What `look` sees if the request is a GET.
    pub fn as_get<T>(&mut self, look: impl FnOnce(&Self) -> T) -> T {
        let method = std::mem::replace(&mut self.route.method, Method::Get);
        let seen = look(self);
        self.route.method = method;
        seen
    }

    /// Runs `work` with `head` on record as the response's, where `$sent_http_*` reads it.
    #[inline]
    pub fn showing<T>(&mut self, head: &mut Head, work: impl FnOnce(&mut Self) -> T) -> T {
        std::mem::swap(&mut self.record.sent.head, head);
        let result = work(self);
        std::mem::swap(&mut self.record.sent.head, head);
        result
    }

    /// The settings in force.
    #[inline]
    pub fn location(&self) -> &'static Location {
        self.route.location
    }

    #[inline]
    pub fn method_name(&self) -> &[u8] {
        self.name_of(self.route.method)
    }

    /// `$request_method`. An `auth_request` is a GET, but shows the method that it asks about.
    #[inline]
    pub fn shown_method(&self) -> &[u8] {
        self.name_of(self.purpose.authorizes.unwrap_or(self.route.method))
    }

    #[inline]
    fn name_of(&self, method: Method) -> &[u8] {
        if method == Method::Get { b"GET" } else { self.head().method_name() }
    }

    #[inline]
    pub fn environment(&self) -> &'static Environment {
        self.environment
    }

    #[inline]
    pub fn config(&self) -> &'static Config {
        self.environment.config
    }

    #[inline]
    pub fn router(&self) -> &'static Router<'static> {
        &self.environment.router
    }

    /// The end of an error log line about this request: `, client: ..., request: "..."`.
    pub fn context(&self) -> impl Display {
        fmt::from_fn(|f| {
            if self.record.session.is_some() {
                let address = &self.config()[self.connection().endpoint_id].address;
                return write!(f, ", client: {}, server: {address}", self.route.remote);
            }
            write!(f, ", client: {}, server: {}", self.route.remote, self.route.server.name)?;
            write!(f, ", request: \"{}\"", self.head().line().escape_ascii())?;
            match self.head().headers.get("host") {
                Some(host) => write!(f, ", host: \"{}\"", host.escape_ascii()),
                None => Ok(()),
            }
        })
    }

    /// Logs a match that was given up, and returns the status for it.
    #[cold]
    pub fn fail_match(&self, error: TooComplex) -> u16 {
        error_log::throttled!(Error, "{error}{}", self.context());
        500
    }
}

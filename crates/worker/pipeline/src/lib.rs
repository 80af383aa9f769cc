//! The request path, and the worker that runs it.
//!
//! ```text
//! worker ──▶ http1 | http2 ──▶ phases ──────────────────▶ respond ──▶ http1 | http2 ──▶ access_log
//! accept,    parse a           route, rewrite, admit,     filters,    send
//! TLS        request           then one handler:          add_header
//!                                caching ──▶ gateway
//!                                files | insight
//! ```
//!
//! There is one path for all requests. A hit on the hot tier runs it from end to end without
//! waiting and without allocating: buffers are recycled, and branches that wait are boxed.

mod access_log;
mod action;
mod caching;
mod clock;
mod connection;
mod files;
mod gateway;
mod http1;
mod http2;
mod insight;
mod limit_req;
mod phases;
mod real_ip;
mod request;
mod respond;
mod transport;
mod variables;
mod worker;

pub use worker::run;

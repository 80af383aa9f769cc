//! `proxy_pass`, `fastcgi_pass` and `uwsgi_pass`: between a request and the `upstream` crate.
//!
//! ```text
//! Request ──▶ retrieve ──▶ Reply ──▶ relay ──▶ Action
//!              │ fetch: destination,   │ reads ahead of the client
//!              │ protocol, upload      ▼
//!              │ follow, hop cache ──▶ present: fields, redirects, cookies, X-Accel-*
//! ```

mod cookies;
mod destination;
mod fetch;
mod fields;
mod follow;
mod hop;
mod message;
mod origins;
mod present;
mod probe;
mod protocol;
mod redirects;
mod relay;
mod retrieve;
mod rewriting;
mod store;
mod upload;

pub use fetch::connect;
pub use follow::follows;
pub use hop::Hop;
pub use message::{FetchOptions, Reply};
pub use origins::Origins;
pub use present::{intercepts, present};
pub use probe::probe;
pub use protocol::{default_key, is_retrieval};
pub use relay::{fail, handle, relay};
pub use retrieve::{retrieve, retrieve_rest};
pub use rewriting::is_rewritten;
pub use upstream::Failure;

//! What a configuration means once it is read: plain data, fully inherited, cross-referenced by
//! typed indexes (`config[id]`), and serialisable so that the master can hand it to its children.
//!
//! `Default` on a settings struct gives zeroes. The real defaults are declared with the directives.

mod access;
mod address;
mod auth;
mod caching;
mod client;
mod codings;
mod config;
mod files;
mod filters;
mod fleet;
mod gateway;
mod header_edits;
mod health;
mod ids;
mod keepalive;
mod listen;
mod location;
mod logs;
mod lookup;
mod pattern;
mod process;
mod proxy_protocol;
mod rewrite;
mod server;
mod stream;
mod template;
mod tls;
mod units;
mod upstream;
mod url;
mod variable;

pub use access::*;
pub use address::*;
pub use auth::*;
pub use caching::*;
pub use client::*;
pub use codings::*;
pub use config::*;
pub use files::*;
pub use filters::*;
pub use fleet::*;
pub use gateway::*;
pub use header_edits::*;
pub use health::*;
pub use ids::*;
pub use keepalive::*;
pub use listen::*;
pub use location::*;
pub use logs::*;
pub use lookup::*;
pub use pattern::*;
pub use process::*;
pub use proxy_protocol::*;
pub use rewrite::*;
pub use server::*;
pub use stream::*;
pub use syntax::Place;
pub use template::*;
pub use tls::*;
pub use units::*;
pub use upstream::*;
pub use url::*;
pub use variable::*;

//! Talking to origins, over HTTP/1, FastCGI or uwsgi.
//!
//! ```text
//! OriginRequest ──▶ balance ──▶ pool or connection ──▶ exchange ──▶ OriginResponse: head and ResponseBody
//!       ▲           a server                           upload ↑↓ head                            │
//!       └───────── the next server, where that is safe ◀──┘            read_ahead ◀── Body ◀─────┴──▶ Tunnel
//! ```
//!
//! Nothing here knows about clients or variables: an [`OriginRequest`] comes with its head encoded.

mod active;
mod attempts;
mod balance;
mod connection;
mod content;
mod error;
mod exchange;
mod head;
mod pool;
mod raw;
mod read_ahead;
mod request;
mod resolver;
mod response_body;
mod tries;
mod tunnel;
mod turns;
mod upload;

pub use attempts::OriginResponse;
pub use balance::{Affinity, Group, Membership};
pub use connection::ConnectOptions;
pub use error::{Cause, Failure, TryError};
pub use raw::{RawOrigin, RawRequest};
pub use read_ahead::{BufferLimits, read_ahead};
pub use request::OriginRequest;
pub use resolver::Resolver;
pub use response_body::ResponseBody;
pub use tries::{Observer, Try};
pub use tunnel::Tunnel;
pub use upload::Upload;

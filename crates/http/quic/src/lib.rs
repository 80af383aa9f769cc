//! QUIC towards clients, on `quinn-proto`. It knows nothing of HTTP.
//!
//! ```text
//! socket ─▶ Endpoint ─┬─ its own ─▶ Link ─▶ the Application's task ─▶ socket
//!    mailbox ─▲       └─ another worker's ─▶ that one's mailbox, or a stateless reset
//! ```
//!
//! Each worker has a socket of its own, and the kernel picks it by the start of the connection ID.
//! A reload gives that socket to a new worker, which passes on what is for the old one.

mod config;
mod crypto;
mod datagram;
mod endpoint;
mod id;
mod link;
mod mailbox;
mod register;
mod resets;
mod secret;
mod socket;

pub use config::Setup;
pub use endpoint::{Application, Arrival, Endpoint, Room};
pub use link::{Link, Read};
pub use quinn_proto::{ConnectionError, Dir, Event, StreamEvent, StreamId};

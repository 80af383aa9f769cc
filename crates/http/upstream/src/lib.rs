//! Talking to origins, over HTTP/1 or FastCGI.
//!
//! ```text
//! Call ──▶ balance ──▶ pool or connection ──▶ exchange ──▶ Answer: head and Payload
//!   ▲      a server                           upload ↑↓ head            │
//!   └──── the next server, where that is safe ◀──┘          Body ◀──────┴──▶ Tunnel
//!                                                        read_ahead
//! ```
//!
//! Nothing here knows about clients or variables: a [`Call`] comes with its head encoded.

mod balance;
mod call;
mod connection;
mod content;
mod exchange;
mod fault;
mod head;
mod payload;
mod pool;
mod read_ahead;
mod resolver;
mod tries;
mod tunnel;
mod upload;

pub use balance::{Affinity, Group};
pub use call::{Answer, Call, Requester};
pub use connection::Dial;
pub use fault::{Failure, Fault, Incident};
pub use payload::Payload;
pub use read_ahead::{Allowance, read_ahead};
pub use resolver::Resolver;
pub use tries::Try;
pub use tunnel::Tunnel;
pub use upload::Upload;

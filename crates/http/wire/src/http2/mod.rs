//! Request heads in HTTP/2. The `h2` crate does the rest of the protocol.
//!
//! It hands heads over as the `http` crate's types, which cannot hold many targets that clients
//! send, and it ends the whole connection over some. So heads are taken out before it sees them.
//!
//! ```text
//! client ─▶ Splitter ─┬─ every frame, with a stand-in for each head ─▶ h2
//!                     └─ field blocks ─▶ hpack ─▶ request ─▶ Incoming
//! ```

mod error;
mod hpack;
mod huffman;
mod request;
mod splitter;
mod table;

pub use error::ConnectionError;
pub(crate) use hpack::{integer, string};
pub(crate) use request::Builder;
pub use request::{CONNECTION_FIELDS, Incoming};
pub use splitter::Splitter;

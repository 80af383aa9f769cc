//! Bytes to and from a client, with or without TLS.

mod pacer;
mod progress;
mod socket;
mod stream;
mod watch;

pub use pacer::Pacer;
pub use progress::{Progress, undelivered};
pub use socket::Socket;
pub use stream::Stream;
pub use watch::watch;
pub use wire::within;

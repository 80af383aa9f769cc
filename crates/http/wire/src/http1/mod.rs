//! HTTP/1.0 and 1.1 (RFC 9112).

pub mod chunked;
mod error;
pub(crate) mod fields;
mod framing;
pub mod request;
pub mod response;

pub use framing::{Framing, FramingError};

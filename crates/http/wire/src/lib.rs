//! HTTP messages and their encodings. Nothing here touches a socket.
//!
//! ```text
//! Response ─┬─ Head ── status, length, Headers
//!           └─ Body ── bytes | a range of a file | a stream of either
//! ```

pub mod accept_encoding;
mod body;
pub mod date;
pub mod fastcgi;
mod headers;
pub mod http1;
pub mod http2;
pub mod http3;
mod message;
pub mod proxy_protocol;
pub mod range;
mod scratch;
pub mod status;
pub mod text;
pub mod uri;
pub mod uwsgi;
mod waiting;

pub use body::{Body, BodyStream, Chunk, Source};
pub use headers::Headers;
pub use message::{Head, Method, Response, Version};
pub use scratch::Scratch;
pub use waiting::within;

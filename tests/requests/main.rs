//! From a client's bytes to a location: framing, connections, routing, access and logs.

mod access;
mod authentication;
mod bodies;
mod connections;
mod framing;
mod http2;
mod http2_frames;
mod http2_heads;
mod http2_pacing;
mod limit_conn;
mod links;
mod logs;
mod routing;
mod shutdown;
mod syslog;

//! From a client's bytes to a location: framing, connections, routing, access and logs.

mod access;
mod bodies;
mod connections;
mod framing;
mod http2;
mod logs;
mod routing;

//! What is to be sent, and where.

use std::rc::Rc;

use settings::{Gateway, Protocol};

use crate::balance::{Affinity, Group};
use crate::connection::ConnectOptions;
use crate::upload::Upload;

/// A request that is ready to go.
pub struct OriginRequest<'a> {
    pub group: &'a Rc<Group>,
    pub affinity: Affinity<'a>,
    /// A server that is not to be the first choice, as [`Try::server`](crate::Try::server) names it.
    pub avoided: Option<&'a str>,
    pub settings: &'static Gateway,
    pub protocol: Protocol,
    pub connect_options: ConnectOptions,
    /// All that comes before the content, encoded.
    pub head: &'a [u8],
    pub upload: Upload,
    /// Whether the response has no content whatever its head says.
    pub is_head: bool,
    /// Whether doing the request twice is as good as doing it once.
    pub is_idempotent: bool,
    /// Whether the request lets the origin keep the connection open.
    pub keep_alive: bool,
}

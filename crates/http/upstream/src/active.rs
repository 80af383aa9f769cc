use std::time::Duration;

use crate::balance::Lease;
use crate::connection::Connection;
use crate::tries::ActiveTry;

/// A connection in use, with its server's share of `max_conns` and the record of the try.
pub(crate) struct ActiveConnection {
    pub connection: Connection,
    pub lease: Lease,
    pub record: ActiveTry,
    pub read_timeout: Duration,
}

//! What differs between origin protocols, on the way there.

use request::Request;
use settings::Pass;
use upstream::Upload;
use wire::Scratch;

use crate::gateway::destination::Destination;
use crate::gateway::message::FetchOptions;

pub(in crate::gateway) trait OriginProtocol {
    /// All that comes before the content. The error is the status to answer with.
    fn encode(&self, outgoing: &Outgoing<'_>) -> Result<Encoded, u16>;

    /// Appends the cache key of a location that sets none.
    fn default_key(&self, request: &Request, pass: &Pass, out: &mut Vec<u8>);
}

/// A request that is about to go to an origin.
pub(in crate::gateway) struct Outgoing<'a> {
    pub request: &'a Request,
    pub destination: Destination<'a>,
    pub options: &'a FetchOptions<'a>,
    pub upload: &'a Upload,
    /// Whether the connection could be kept.
    pub pooled: bool,
}

/// A request's head in the origin's protocol, and what follows from it.
pub(in crate::gateway) struct Encoded {
    pub head: Scratch,
    pub is_head: bool,
    pub is_idempotent: bool,
    pub keep_alive: bool,
}

/// Whether IANA's registry lists the method as idempotent. An unknown one may not be.
pub(super) fn is_idempotent(method: &[u8]) -> bool {
    const IDEMPOTENT: &str = "GET HEAD PUT DELETE OPTIONS TRACE QUERY SEARCH PROPFIND PROPPATCH \
        MKCOL COPY MOVE UNLOCK REPORT";
    IDEMPOTENT.split(' ').any(|known| known.as_bytes() == method)
}

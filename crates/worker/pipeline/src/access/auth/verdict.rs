//! What one kind of authentication makes of a request.

use wire::Headers;

pub enum Verdict {
    /// It is off here.
    Abstained,
    Granted,
    Forbidden,
    /// With the `WWW-Authenticate` fields to send.
    Unauthorized(Headers),
}

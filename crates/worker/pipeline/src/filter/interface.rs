//! What a response filter is.

use request::Request;
use settings::Location;
use wire::Response;

/// It changes the head at once and may wrap the body, which it must leave unread.
pub trait Filter {
    /// Asked once for each location, when the worker starts.
    fn is_used_in(&self, location: &Location) -> bool;

    /// The error is a status to answer with instead, through `error_page`.
    fn apply(&self, request: &mut Request, response: &mut Response) -> Result<(), u16>;
}

//! What happens to a response on its way to the client, in nginx's order:
//!
//! ```text
//! conditional ─▶ expires ─▶ (add_header) ─▶ substitute ─▶ charset ─▶ gzip ─▶ ranges
//! ```
//!
//! Each is a function on a [`wire::Response`] that changes the head at once and wraps the body, which
//! stays unread. One that has nothing to do allocates nothing. A `render` argument expands variables.

mod charset;
mod conditional;
mod etag;
mod expires;
pub mod gzip;
mod intake;
mod ranges;
mod substitute;

pub use charset::charset;
pub use conditional::conditional;
pub use expires::{expires, expiry, takes_added_headers};
pub use ranges::{ranges, selection};
pub use substitute::substitute;

use wire::Headers;

/// An error to send in place of the response, through `error_page`.
#[derive(Debug, PartialEq, Eq)]
pub struct Refusal {
    pub status: u16,
    /// Fields that the error's response must have.
    pub headers: Headers,
}

impl Refusal {
    fn new(status: u16) -> Self {
        Self { status, headers: Headers::new() }
    }
}

//! What happens to a response on its way to the client, in this order:
//!
//! ```text
//! conditional ─▶ expires ─▶ (add_header) ─▶ charset ─▶ gunzip ─▶ substitute ─▶ compress ─▶ ranges
//! ```
//!
//! Each changes the head at once and wraps the body, which stays unread. Those that work on every
//! byte do so in two steps, with a [`Recipe`] between, as the cache may have their output already.
//! One that has nothing to do allocates nothing. A `render` argument expands variables.

mod charset;
pub mod coding;
mod conditional;
mod etag;
mod expires;
mod intake;
mod ranges;
mod recipe;
pub mod substitute;

pub use charset::charset;
pub use conditional::{conditional, is_conditional};
pub use expires::{expires, expiry, takes_added_headers};
pub use ranges::{ranges, selection};
pub use recipe::{Ingredients, Recipe};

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

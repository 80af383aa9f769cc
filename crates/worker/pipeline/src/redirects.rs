//! What keeps a request from being redirected for ever.

use request::{Action, Request};

/// Rewrites and internal redirects in one request, after which it is taken to be in a loop.
const MOST: u8 = 10;

#[derive(Default)]
pub struct Redirects {
    count: u8,
    /// An error page is being served, and a second error gets the built-in one.
    pub in_error_page: bool,
}

impl Redirects {
    /// Counts one more, and refuses it if that is too many.
    pub fn count(&mut self, request: &Request) -> Result<(), Action> {
        self.count += 1;
        if !self.is_in_loop() {
            return Ok(());
        }
        let uri = request.route().uri.escape_ascii();
        tracing::error!(
            "rewrite or internal redirection cycle while processing \"{uri}\"{}",
            request.context()
        );
        Err(Action::Status(500))
    }

    pub fn is_in_loop(&self) -> bool {
        self.count > MOST
    }
}

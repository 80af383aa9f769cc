//! `proxy_cache_resume`: one body from several answers.

use std::cell::Cell;
use std::io;
use std::rc::Rc;
use std::time::Duration;

use cache_rules::Rest;
use settings::Gateway;
use wire::{Body, Chunk, Head, Source};

use crate::protocol::Resumer;

/// Before asking again an origin that has given no answer, as it may be restarting.
const PAUSE: Duration = Duration::from_millis(500);

/// Set once the origin has broken a body off, whether or not that is mended.
pub(crate) type Breakage = Rc<Cell<bool>>;

/// How long the body that follows `head` may stand still, and yet go on.
pub(crate) fn longest_silence(head: &Head, settings: &Gateway) -> Duration {
    let Gateway { connect_timeout, read_timeout, cache, .. } = settings;
    let tries = if cache.resume > 0 && Rest::of(head).is_some() { cache.resume } else { 0 };
    let one_try = connect_timeout.saturating_add(*read_timeout).saturating_add(PAUSE);
    one_try.saturating_mul(tries).saturating_add(*read_timeout)
}

pub(crate) struct Resuming {
    pub body: Body,
    pub rest: Rest,
    pub resumer: Box<dyn Resumer>,
    pub tries_left: u32,
    pub breakage: Breakage,
}

impl Resuming {
    /// Says whether there is a body to go on with.
    async fn resume(&mut self) -> bool {
        self.breakage.set(true);
        while self.tries_left > 0 {
            self.tries_left -= 1;
            if let Some((head, body)) = self.resumer.fetch(&self.rest).await {
                let outcome = self.rest.accept(&head);
                self.resumer.report(&self.rest, outcome.as_ref().copied().map_err(String::as_str));
                self.body = body;
                return outcome.is_ok();
            }
            self.resumer.report(&self.rest, Err("no answer"));
            if self.tries_left > 0 {
                tokio::time::sleep(PAUSE).await;
            }
        }
        false
    }
}

impl Source for Resuming {
    async fn next(&mut self) -> io::Result<Option<Chunk>> {
        loop {
            let error = match (self.body.next().await, self.rest.left()) {
                (Ok(Some(chunk)), Some(left)) if chunk.len() > left => {
                    return Err(io::Error::other("the body is longer than its range"));
                }
                (Ok(Some(chunk)), _) => {
                    self.rest.advance(chunk.len());
                    return Ok(Some(chunk));
                }
                (Ok(None), None) | (_, Some(0)) => return Ok(None),
                (Ok(None), Some(_)) => io::Error::other("the body is shorter than its range"),
                (Err(error), _) => error,
            };
            if !self.resume().await {
                return Err(error);
            }
        }
    }
}

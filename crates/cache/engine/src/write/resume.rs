//! `proxy_cache_resume`: one body from several answers. Nothing that reads it can tell.

use std::io;
use std::time::Duration;

use cache_rules::Rest;
use wire::{Body, Chunk, Source};

use super::batch::Batch;
use super::fill::{PROMPT, SMALL};
use crate::protocol::Resumer;

/// Before asking again an origin that has given no answer, as it may be restarting.
const PAUSE: Duration = Duration::from_millis(500);

pub(crate) struct Resuming {
    pub body: Body,
    pub rest: Rest,
    pub resumer: Box<dyn Resumer>,
    pub tries_left: u32,
}

impl Resuming {
    /// A small body that breaks off at once can still give way to a stale copy. So such a one gets
    /// `patience` to be mended, or to fail for good, before anyone is given its head.
    pub async fn settled(mut self, patience: Duration) -> Body {
        let mut first = Batch::default();
        if self.rest.left().is_none_or(|length| length <= SMALL) {
            first.extend(&mut self.body, SMALL, PROMPT).await;
        }
        let is_cut = matches!(first.end, Some(Err(_)));
        self.body = first.put_back(self.body);
        let (mut body, mut mended) = (Body::from_source(self), Batch::default());
        if is_cut {
            mended.extend(&mut body, SMALL, patience).await;
        }
        mended.put_back(body)
    }

    /// Says whether there is a body to go on with.
    async fn resume(&mut self) -> bool {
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

//! The input of a filter that works on every byte.

use std::io;

use bytes::Bytes;
use wire::{Body, Chunk};

/// The most bytes that a filter works on before other connections get a turn.
pub const TURN: usize = 32 << 10;

/// A body as pieces in memory of at most [`TURN`] bytes.
pub struct Intake {
    body: Body,
    unused: Bytes,
    worked: usize,
}

impl Intake {
    pub fn new(body: Body) -> Self {
        Self { body: body.in_memory(), unused: Bytes::new(), worked: 0 }
    }

    /// Dropping the future loses nothing.
    pub async fn next(&mut self) -> io::Result<Option<Bytes>> {
        if self.unused.is_empty() {
            let Some(Chunk::Data(data)) = self.body.next().await? else { return Ok(None) };
            self.unused = data;
        }
        Ok(Some(self.unused.split_to(self.unused.len().min(TURN))))
    }

    /// Counts `bytes` of work, and lets the event loop run once a turn is used up.
    pub async fn account(&mut self, bytes: usize) {
        self.worked += bytes;
        if self.worked >= TURN {
            self.worked = 0;
            tokio::task::yield_now().await;
        }
    }
}

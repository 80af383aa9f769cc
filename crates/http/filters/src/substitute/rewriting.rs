//! A body that passes through a replacer, a turn's worth at a time.

use std::io;

use bytes::Bytes;
use tokio::sync::Semaphore;
use wire::{Body, Chunk, Source};

use super::lines::LineReplacer;
use super::replacer::Replacer;
use crate::intake::{Intake, TURN};

const MOST_OUTPUT: usize = 2 * TURN;

/// Leaves the rest of the pool to the disk.
static THREADS: Semaphore = Semaphore::const_new(4);

pub trait Rewrite: Sized + 'static {
    /// Takes `input`, and gives what output there is and whether more input is needed for more.
    async fn turn(self, input: Bytes, ended: bool) -> io::Result<(Self, Vec<u8>, bool)>;
}

impl Rewrite for Replacer {
    async fn turn(mut self, input: Bytes, ended: bool) -> io::Result<(Self, Vec<u8>, bool)> {
        let mut output = Vec::new();
        self.push(&input);
        let hungry = self.drain(&mut output, MOST_OUTPUT, ended);
        Ok((self, output, hungry))
    }
}

impl Rewrite for LineReplacer {
    /// An expression can take time in the square of a line's length, so it is not run on the loop.
    async fn turn(mut self, input: Bytes, ended: bool) -> io::Result<(Self, Vec<u8>, bool)> {
        let thread = THREADS.acquire().await;
        let work = move || {
            let (_thread, mut output) = (thread, Vec::new());
            self.push(&input);
            self.drain(&mut output, MOST_OUTPUT, ended).map(|hungry| (self, output, hungry))
        };
        let done = file_io::offload(work).await;
        done.inspect_err(|error| tracing::error!("subs_filter failed: {error}"))
            .map_err(io::Error::other)
    }
}

pub fn wrap(body: Body, replacer: impl Rewrite) -> Body {
    let (intake, replacer) = (Intake::new(body), Some(replacer));
    Body::from_source(Rewriting { intake, replacer, hungry: true, ended: false })
}

struct Rewriting<R> {
    intake: Intake,
    /// `None` after the last output.
    replacer: Option<R>,
    /// Whether the replacer has done all it can with its input.
    hungry: bool,
    ended: bool,
}

impl<R: Rewrite> Source for Rewriting<R> {
    async fn next(&mut self) -> io::Result<Option<Chunk>> {
        let Some(replacer) = self.replacer.take() else { return Ok(None) };
        let mut input = Bytes::new();
        if self.hungry {
            match self.intake.next().await? {
                Some(data) => input = data,
                None => self.ended = true,
            }
        }
        let read = input.len();
        let (replacer, output, hungry) = replacer.turn(input, self.ended).await?;
        (self.replacer, self.hungry) = ((!hungry || !self.ended).then_some(replacer), hungry);
        self.intake.account(read.max(output.len())).await;
        Ok(Some(Chunk::Data(output.into())))
    }
}

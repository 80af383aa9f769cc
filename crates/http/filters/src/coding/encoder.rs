//! Compressing a body as it passes. All but a few microseconds of work is done on the pool.

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;
use std::{io, mem};

use bytes::Bytes;
use settings::{Coding, Compression};
use tokio::sync::Semaphore;
use wire::{Body, Chunk, Source};

use super::compressor::{Compressor, Then};
use super::ratio::Ratio;
use crate::intake::Intake;

/// While input keeps coming, less output than this is not worth a write.
const LEAST_OUTPUT: usize = 4 << 10;
/// Less input than this is compressed in about the time of a trip to the pool.
const SHORT: usize = 8 << 10;

/// How many of the pool's threads may compress at once. The others are for the disk.
static THREADS: Semaphore = Semaphore::const_new(4);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    /// The client gets what there is while the source is idle, so event streams work.
    Live,
    /// All of the body is there, and nothing is gained by a flush.
    Whole,
}

pub fn encode(body: Body, how: Compression, pace: Pace, ratio: Ratio) -> Body {
    let length = body.known_len();
    Body::from_source(Encoder {
        intake: Intake::new(body),
        how,
        length,
        flushes: pace == Pace::Live && length.is_none(),
        compressor: None,
        unflushed: 0,
        output: Vec::new(),
        read: 0,
        written: 0,
        ratio: Some(ratio),
    })
}

struct Encoder {
    intake: Intake,
    how: Compression,
    length: Option<u64>,
    flushes: bool,
    /// Made on first use: it is large, and the body of a response to HEAD is never read.
    compressor: Option<Compressor>,
    /// The input that the compressor may still have to work on.
    unflushed: usize,
    output: Vec<u8>,
    read: u64,
    written: u64,
    /// `None` once the body has ended.
    ratio: Option<Ratio>,
}

impl Encoder {
    async fn compress(&mut self, input: Bytes, then: Then) -> io::Result<Vec<u8>> {
        let (compressor, how, length) = (self.compressor.take(), self.how, self.length);
        let work = move || {
            let mut compressor = compressor.map_or_else(|| Compressor::new(how, length), Ok)?;
            io::Result::Ok((compressor.run(&input, then)?, compressor))
        };
        let is_quick = how.coding == Coding::Gzip || how.level <= 4;
        let (output, compressor) = if is_quick && self.unflushed < SHORT {
            work()?
        } else {
            let thread = THREADS.acquire().await;
            file_io::offload(move || (work(), drop(thread)).0).await?
        };
        self.compressor = Some(compressor);
        Ok(output)
    }
}

impl Source for Encoder {
    /// An empty chunk is skipped by the body, which then asks again.
    async fn next(&mut self) -> io::Result<Option<Chunk>> {
        if self.ratio.is_none() {
            return Ok(None);
        }
        let input = if self.flushes && self.unflushed > 0 {
            poll_fn(|context| Poll::Ready(pin!(self.intake.next()).poll(context))).await
        } else {
            Poll::Ready(self.intake.next().await)
        };
        let (input, then) = match input? {
            Poll::Pending => (Bytes::new(), Then::Flush),
            Poll::Ready(Some(data)) if Some(self.read + data.len() as u64) == self.length => {
                (data, Then::Finish)
            }
            Poll::Ready(Some(data)) => (data, Then::More),
            Poll::Ready(None) => (Bytes::new(), Then::Finish),
        };
        let count = input.len();
        self.read += count as u64;
        self.unflushed += count;
        let output = self.compress(input, then).await?;
        self.written += output.len() as u64;
        self.output.extend(output);
        self.intake.account(count).await;
        match then {
            Then::More if self.output.len() < LEAST_OUTPUT => {
                return Ok(Some(Chunk::Data(Bytes::new())));
            }
            Then::More => {}
            Then::Flush => self.unflushed = 0,
            Then::Finish => _ = self.ratio.take().map(|it| it.settle(self.read, self.written)),
        }
        Ok(Some(Chunk::Data(mem::take(&mut self.output).into())))
    }
}

//! Compressing a body as it passes.

use std::cell::Cell;
use std::future::poll_fn;
use std::io::{self, Write};
use std::mem;
use std::pin::pin;
use std::rc::Rc;
use std::task::Poll;

use bytes::Bytes;
use flate2::Compression;
use flate2::write::GzEncoder;
use wire::{Body, Chunk, Source};

use crate::intake::Intake;

/// While input keeps coming, less output than this is not worth a write.
const LEAST_OUTPUT: usize = 4 << 10;

/// `$gzip_ratio`, which is known once the body has been sent.
#[derive(Clone, Debug, Default)]
pub struct Ratio(Rc<Cell<Option<f64>>>);

impl Ratio {
    /// Appends the ratio with two decimals, and says whether it is known.
    pub fn push(&self, out: &mut Vec<u8>) -> bool {
        self.0.get().is_some_and(|ratio| write!(out, "{ratio:.2}").is_ok())
    }
}

pub fn encode(body: Body, level: u32, ratio: Ratio) -> Body {
    let (intake, level) = (Intake::new(body), Compression::new(level));
    Body::from_source(Encoder {
        intake,
        level,
        deflate: None,
        unflushed: false,
        read: 0,
        written: 0,
        ratio,
    })
}

struct Encoder {
    intake: Intake,
    level: Compression,
    /// Made on first use: it is large, and the body of a response to HEAD is never read.
    deflate: Option<GzEncoder<Vec<u8>>>,
    unflushed: bool,
    read: u64,
    written: u64,
    ratio: Ratio,
}

impl Source for Encoder {
    /// An empty chunk is skipped by the body, which then asks again.
    async fn next(&mut self) -> io::Result<Option<Chunk>> {
        if self.ratio.0.get().is_some() {
            return Ok(None);
        }
        let deflate = self.deflate.get_or_insert_with(|| GzEncoder::new(Vec::new(), self.level));
        let input = if self.unflushed {
            poll_fn(|context| Poll::Ready(pin!(self.intake.next()).poll(context))).await
        } else {
            Poll::Ready(self.intake.next().await)
        };
        self.unflushed = input.is_ready();
        match input? {
            // The client gets what there is while the source is idle, so event streams work.
            Poll::Pending => deflate.flush()?,
            Poll::Ready(Some(data)) => {
                deflate.write_all(&data)?;
                self.read += data.len() as u64;
                self.intake.account(data.len()).await;
                if deflate.get_ref().len() < LEAST_OUTPUT {
                    return Ok(Some(Chunk::Data(Bytes::new())));
                }
            }
            Poll::Ready(None) => {
                deflate.try_finish()?;
                let compressed = self.written + deflate.get_ref().len() as u64;
                self.ratio.0.set(Some(self.read as f64 / compressed as f64));
            }
        }
        let output = mem::take(deflate.get_mut());
        self.written += output.len() as u64;
        Ok(Some(Chunk::Data(output.into())))
    }
}

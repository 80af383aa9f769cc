//! Takes a response's content out of its framing, in place.

use std::ops::Range;

use bytes::{Buf, Bytes, BytesMut};
use wire::fastcgi::{self, Event};
use wire::http1::chunked;

use crate::error::Cause;

pub(crate) enum Content {
    /// So many bytes are still to come.
    Length(u64),
    Chunked(chunked::Decoder),
    UntilClose,
    FastCgi(Stdout),
}

impl Content {
    /// Takes all the content that is in `input`. What lies beyond the end stays there.
    pub fn decode(&mut self, input: &mut BytesMut) -> Result<Bytes, Cause> {
        match self {
            Self::Length(remaining) => {
                let count = (*remaining).min(input.len() as u64);
                *remaining -= count;
                Ok(input.split_to(count as usize).freeze())
            }
            Self::UntilClose => Ok(input.split().freeze()),
            Self::Chunked(decoder) => {
                let mut gathered = Gathered::default();
                while gathered.consumed < input.len() && !decoder.is_done() {
                    let decoded = decoder.decode(&input[gathered.consumed..])?;
                    gathered.add(input, decoded.data);
                    gathered.consumed += decoded.consumed;
                }
                Ok(gathered.take(input))
            }
            Self::FastCgi(stdout) => stdout.decode(input, &[]),
        }
    }

    /// Whether there is nothing more to wait for.
    pub fn is_finished(&self) -> bool {
        match self {
            Self::Length(remaining) => *remaining == 0,
            Self::Chunked(decoder) => decoder.is_done(),
            Self::UntilClose => false,
            Self::FastCgi(stdout) => stdout.request_ended || stdout.overran,
        }
    }

    /// Whether all that belongs to this response has been read, so that another can follow.
    pub fn is_drained(&self) -> bool {
        match self {
            Self::FastCgi(stdout) => stdout.request_ended,
            _ => self.is_finished(),
        }
    }

    /// Whether the content is whole if nothing more comes.
    pub fn is_whole(&self) -> bool {
        match self {
            Self::UntilClose => true,
            Self::FastCgi(stdout) => stdout.remaining.map_or(stdout.closed, |count| count == 0),
            _ => self.is_finished(),
        }
    }
}

/// A FastCGI application's output: first its head, then the content.
#[derive(Default)]
pub(crate) struct Stdout {
    decoder: fastcgi::Decoder,
    /// What `Content-Length` still allows.
    remaining: Option<u64>,
    overran: bool,
    pub closed: bool,
    pub request_ended: bool,
}

impl Stdout {
    /// Logs what comes on the error stream, and fails if that holds one of `fatal`.
    pub fn decode(&mut self, input: &mut BytesMut, fatal: &[Vec<u8>]) -> Result<Bytes, Cause> {
        let mut gathered = Gathered::default();
        while gathered.consumed < input.len() && !self.request_ended {
            let rest = &input[gathered.consumed..];
            let (event, used) = self.decoder.decode(rest)?;
            match event {
                Event::Stdout(range) if !self.closed => gathered.add(input, range),
                Event::Stderr(range) => report_stderr(&rest[range], fatal)?,
                Event::EndOfStdout => self.closed = true,
                Event::EndOfRequest => (self.closed, self.request_ended) = (true, true),
                Event::Stdout(_) | Event::Incomplete => {}
            }
            gathered.consumed += used;
        }
        Ok(self.within_length(gathered.take(input)))
    }

    /// Notes the length that the head declared, and applies it to the content that came with it.
    pub fn begin_content(&mut self, length: Option<u64>, first: Bytes) -> Bytes {
        self.remaining = length;
        self.within_length(first)
    }

    fn within_length(&mut self, mut data: Bytes) -> Bytes {
        if let Some(remaining) = &mut self.remaining {
            if data.len() as u64 > *remaining {
                tracing::warn!(
                    "upstream sent more data than specified in \"Content-Length\" header"
                );
                data.truncate(*remaining as usize);
                self.overran = true;
            }
            *remaining -= data.len() as u64;
        }
        data
    }
}

fn report_stderr(text: &[u8], fatal: &[Vec<u8>]) -> Result<(), Cause> {
    tracing::error!("FastCGI sent in stderr: \"{}\"", String::from_utf8_lossy(text).trim_end());
    let caught = fatal.iter().any(|needle| memchr::memmem::find(text, needle).is_some());
    if caught { Err(Cause::CaughtStderr) } else { Ok(()) }
}

/// Pieces of content, moved together over the framing between them. The first stays where it is.
#[derive(Default)]
struct Gathered {
    content: Range<usize>,
    consumed: usize,
}

impl Gathered {
    /// `piece` counts from the end of what is consumed.
    fn add(&mut self, input: &mut [u8], piece: Range<usize>) {
        let piece = self.consumed + piece.start..self.consumed + piece.end;
        if self.content.is_empty() {
            self.content = piece;
        } else {
            input.copy_within(piece.clone(), self.content.end);
            self.content.end += piece.len();
        }
    }

    fn take(self, input: &mut BytesMut) -> Bytes {
        let mut taken = input.split_to(self.consumed);
        taken.truncate(self.content.end);
        taken.advance(self.content.start);
        taken.freeze()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn chunks_are_joined_however_they_arrive(
            chunks in prop::collection::vec("[a-z]{1,20}", 0..8),
            read_size in 1usize..60,
        ) {
            let framed: String = chunks.iter().map(|it| format!("{:x}\r\n{it}\r\n", it.len())).collect();
            let mut content = Content::Chunked(chunked::Decoder::default());
            let (mut input, mut output) = (BytesMut::new(), Vec::new());
            for read in format!("{framed}0\r\n\r\nnext").as_bytes().chunks(read_size) {
                input.extend_from_slice(read);
                output.extend(content.decode(&mut input).unwrap());
            }
            prop_assert!(content.is_finished());
            prop_assert_eq!(output, chunks.concat().into_bytes());
            prop_assert_eq!(&input[..], b"next");
        }
    }
}

//! Taking the field blocks out of what a client sends (RFC 9113, 4 and 6).

use super::error::ConnectionError::{self, Excessive, FrameSize, Protocol};
use super::hpack::Decoder;
use super::request::{Builder, Incoming};
use crate::Version;

const PREFACE_LEN: usize = 24;
const HEADER_LEN: usize = 9;
/// The default of `SETTINGS_MAX_FRAME_SIZE`, which is never changed.
const LARGEST_FRAME: usize = 16 << 10;

const HEADERS: u8 = 0x1;
const RST_STREAM: u8 = 0x3;
const SETTINGS: u8 = 0x4;
const PUSH_PROMISE: u8 = 0x5;
const PING: u8 = 0x6;
const GOAWAY: u8 = 0x7;
const WINDOW_UPDATE: u8 = 0x8;
const CONTINUATION: u8 = 0x9;

const END_STREAM: u8 = 0x1;
const END_HEADERS: u8 = 0x4;
const PADDED: u8 = 0x8;
const PRIORITY: u8 = 0x20;

/// `GET`, `http` and `/`, from HPACK's static table.
const STAND_IN: [u8; 3] = [0x82, 0x86, 0x84];

/// One connection's input, from its preface on.
#[derive(Debug)]
pub struct Splitter {
    decoder: Decoder,
    /// How much the names and values of a head may add up to.
    head_limit: usize,
    /// Bytes to pass on before the next frame begins.
    passing: usize,
    /// A block that awaits CONTINUATION frames.
    unfinished: Option<Unfinished>,
    newest_stream: u32,
}

#[derive(Debug)]
struct Unfinished {
    opener: Frame,
    block: Vec<u8>,
    /// Frame headers count too, or empty frames could go on for ever.
    received: usize,
}

#[derive(Clone, Copy, Debug)]
struct Frame {
    length: usize,
    kind: u8,
    flags: u8,
    stream: u32,
}

impl Splitter {
    pub fn new(head_limit: usize) -> Self {
        let decoder = Decoder::default();
        Self { decoder, head_limit, passing: PREFACE_LEN, unfinished: None, newest_stream: 0 }
    }

    /// Moves frames from the front of `input` to `out`, and stops after one that opens a stream.
    /// `None` means that what is left of `input` needs more to follow it.
    pub fn next(
        &mut self,
        input: &mut &[u8],
        out: &mut Vec<u8>,
    ) -> Result<Option<Incoming>, ConnectionError> {
        loop {
            let (passed, rest) = input.split_at(self.passing.min(input.len()));
            out.extend_from_slice(passed);
            (*input, self.passing) = (rest, self.passing - passed.len());
            let Some((header, rest)) = input.split_first_chunk() else { return Ok(None) };
            let frame = Frame::parse(header)?;
            let awaited = self.unfinished.as_ref().map(|it| it.opener.stream);
            if awaited != (frame.kind == CONTINUATION).then_some(frame.stream) {
                return Err(Protocol);
            }
            if !matches!(frame.kind, HEADERS | CONTINUATION) {
                self.passing = HEADER_LEN + frame.length;
                continue;
            }
            let Some((payload, rest)) = rest.split_at_checked(frame.length) else {
                return Ok(None);
            };
            *input = rest;
            if let Some(incoming) = self.fragment(frame, frame.fragment(payload)?, out)? {
                return Ok(Some(incoming));
            }
        }
    }

    fn fragment(
        &mut self,
        frame: Frame,
        fragment: &[u8],
        out: &mut Vec<u8>,
    ) -> Result<Option<Incoming>, ConnectionError> {
        let is_last = frame.flags & END_HEADERS != 0;
        let mut unfinished = match self.unfinished.take() {
            None if is_last => return self.block(frame, fragment, out),
            None => Unfinished { opener: frame, block: Vec::new(), received: 0 },
            Some(unfinished) => unfinished,
        };
        unfinished.received += HEADER_LEN + frame.length;
        if unfinished.received > self.block_limit() {
            return Err(Excessive);
        }
        unfinished.block.extend_from_slice(fragment);
        if is_last {
            return self.block(unfinished.opener, &unfinished.block, out);
        }
        self.unfinished = Some(unfinished);
        Ok(None)
    }

    /// Up to here, a head that is too large is decoded all the same, and fails only its own stream.
    fn block_limit(&self) -> usize {
        self.head_limit.max(2 * LARGEST_FRAME).saturating_mul(4)
    }

    fn block(
        &mut self,
        opener: Frame,
        block: &[u8],
        out: &mut Vec<u8>,
    ) -> Result<Option<Incoming>, ConnectionError> {
        let limit = self.block_limit();
        // Trailers are dropped, as in HTTP/1.
        if opener.stream <= self.newest_stream {
            self.decoder.decode(block, limit, |_, _| ())?;
            opener.push_with(&[], out);
            return Ok(None);
        }
        self.newest_stream = opener.stream;
        let mut builder = Builder::new(self.head_limit);
        self.decoder.decode(block, limit, |name, value| builder.add(name, value))?;
        opener.push_with(&STAND_IN, out);
        Ok(Some(builder.finish(Version::Http2, opener.stream, block.len())))
    }
}

impl Frame {
    fn parse(header: &[u8; HEADER_LEN]) -> Result<Self, ConnectionError> {
        let [high, middle, low, kind, flags, stream @ ..] = *header;
        let length = u32::from_be_bytes([0, high, middle, low]) as usize;
        let fits = match kind {
            PUSH_PROMISE => return Err(Protocol),
            RST_STREAM | WINDOW_UPDATE => length == 4,
            SETTINGS => length.is_multiple_of(6),
            PING => length == 8,
            GOAWAY => length >= 8,
            _ => true,
        };
        if !fits || length > LARGEST_FRAME {
            return Err(FrameSize);
        }
        Ok(Self { length, kind, flags, stream: u32::from_be_bytes(stream) & 0x7fff_ffff })
    }

    /// The part of the payload that belongs to the field block.
    fn fragment(self, mut payload: &[u8]) -> Result<&[u8], ConnectionError> {
        let has = |flag| self.kind == HEADERS && self.flags & flag != 0;
        let padding = if has(PADDED) { *payload.split_off_first().ok_or(FrameSize)? } else { 0 };
        let payload = payload.get(if has(PRIORITY) { 5 } else { 0 }..).ok_or(FrameSize)?;
        Ok(&payload[..payload.len().checked_sub(padding.into()).ok_or(Protocol)?])
    }

    /// Appends this HEADERS frame, with `block` for its whole block.
    fn push_with(self, block: &[u8], out: &mut Vec<u8>) {
        let flags = self.flags & END_STREAM | END_HEADERS;
        out.extend_from_slice(&[0, 0, block.len() as u8, HEADERS, flags]);
        out.extend_from_slice(&self.stream.to_be_bytes());
        out.extend_from_slice(block);
    }
}

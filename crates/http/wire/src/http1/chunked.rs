//! The chunked transfer coding.

use std::io::Write;
use std::ops::Range;

/// The most bytes of framing between two pieces of content: a size line, or all the trailers.
pub const MAX_FRAMING: usize = 16 << 10;

/// What ends a chunked body that has no trailers.
pub const LAST_CHUNK: &[u8] = b"0\r\n\r\n";

/// Appends the line that announces `size` bytes. They are followed by CRLF.
pub fn push_size(out: &mut Vec<u8>, size: u64) {
    // Writing to a `Vec` cannot fail.
    let _ = write!(out, "{size:x}\r\n");
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ChunkError {
    #[error("an invalid chunk size")]
    BadSize,
    #[error("a chunk line that does not end in CRLF")]
    BadLineEnd,
    #[error("too long a chunk extension or trailer section")]
    TooLong,
}

/// What one call of [`Decoder::decode`] found.
#[derive(Debug, PartialEq, Eq)]
pub struct Decoded {
    /// Where content lies in the input. It may be empty.
    pub data: Range<usize>,
    /// How much of the input was used, `data` included.
    pub consumed: usize,
}

/// Decodes input that arrives in pieces of any size. Extensions and trailers are dropped.
#[derive(Clone, Debug, Default)]
pub struct Decoder {
    state: State,
    remaining: u64,
    framing: usize,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum State {
    #[default]
    SizeStart,
    Size,
    AfterSize,
    Extension,
    SizeLf,
    Data,
    DataCr,
    DataLf,
    TrailerStart,
    Trailer,
    TrailerLf,
    FinalLf,
    Done,
}

impl Decoder {
    /// Whether the body has ended. Input after that belongs to the next message.
    pub fn is_done(&self) -> bool {
        self.state == State::Done
    }

    /// Reads up to the end of the first content in `input`. Call it again with the rest.
    pub fn decode(&mut self, input: &[u8]) -> Result<Decoded, ChunkError> {
        let mut at = 0;
        while at < input.len() && !self.is_done() {
            if self.state == State::Data {
                let count = self.remaining.min((input.len() - at) as u64);
                self.remaining -= count;
                self.framing = 0;
                if self.remaining == 0 {
                    self.state = State::DataCr;
                }
                let end = at + count as usize;
                return Ok(Decoded { data: at..end, consumed: end });
            }
            self.framing += 1;
            if self.framing > MAX_FRAMING {
                return Err(ChunkError::TooLong);
            }
            self.state = self.after(input[at])?;
            at += 1;
        }
        Ok(Decoded { data: at..at, consumed: at })
    }

    fn after(&mut self, byte: u8) -> Result<State, ChunkError> {
        use State::*;
        if let (SizeStart | Size, Some(digit)) = (self.state, char::from(byte).to_digit(16)) {
            if self.remaining > i64::MAX as u64 >> 4 {
                return Err(ChunkError::BadSize);
            }
            self.remaining = self.remaining << 4 | u64::from(digit);
            return Ok(Size);
        }
        Ok(match (self.state, byte) {
            (Size | AfterSize, b' ' | b'\t') => AfterSize,
            (Size | AfterSize, b';') => Extension,
            (Size | AfterSize | Extension, b'\r') => SizeLf,
            (SizeLf, b'\n') if self.remaining == 0 => TrailerStart,
            (SizeLf, b'\n') => Data,
            (DataCr, b'\r') => DataLf,
            (DataLf, b'\n') => SizeStart,
            (TrailerStart, b'\r') => FinalLf,
            (Trailer, b'\r') => TrailerLf,
            (TrailerLf, b'\n') => TrailerStart,
            (FinalLf, b'\n') => Done,
            (_, b'\n') => return Err(ChunkError::BadLineEnd),
            (SizeStart | Size | AfterSize, _) => return Err(ChunkError::BadSize),
            (Extension, _) => Extension,
            (TrailerStart | Trailer, _) => Trailer,
            _ => return Err(ChunkError::BadLineEnd),
        })
    }
}

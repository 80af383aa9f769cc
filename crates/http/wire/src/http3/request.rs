//! The frames of a request's stream: a head, a body, and perhaps trailers.

use bytes::Bytes;

use super::error::ConnectionError;
use super::frame::{self, DATA, Frames, HEADERS, Piece};

#[derive(Debug, PartialEq, Eq)]
pub enum Part {
    /// The field section, still compressed.
    Head(Bytes),
    /// A head that is longer than the limit, and is skipped.
    LongHead,
    /// Never empty.
    Data(Bytes),
}

#[derive(Debug)]
pub struct RequestReader {
    frames: Frames,
    state: State,
    has_data: bool,
}

#[derive(Debug)]
enum State {
    Head {
        so_far: Vec<u8>,
        limit: usize,
    },
    SkippedHead,
    Body,
    /// They are skipped, as they are for the other versions.
    Trailers,
    AfterTrailers,
}

impl RequestReader {
    /// `head_limit` is for names and values. Their lengths take a little more.
    pub fn new(head_limit: usize) -> Self {
        let limit = head_limit.saturating_add(head_limit / 4);
        Self {
            frames: Frames::default(),
            state: State::Head { so_far: Vec::new(), limit },
            has_data: false,
        }
    }

    /// `None` once `input` is used up.
    pub fn next(&mut self, input: &mut Bytes) -> Result<Option<Part>, ConnectionError> {
        while let Some(Piece { kind, bytes, left }) = self.frames.next(input) {
            let either = |within, after| if left > 0 { within } else { after };
            match (kind, &mut self.state) {
                (HEADERS, State::Head { so_far, limit }) => {
                    if (so_far.len() + bytes.len()) as u64 + left > *limit as u64 {
                        self.state = either(State::SkippedHead, State::Body);
                        return Ok(Some(Part::LongHead));
                    }
                    let section = if left == 0 && so_far.is_empty() {
                        bytes
                    } else {
                        so_far.extend_from_slice(&bytes);
                        if left > 0 {
                            continue;
                        }
                        std::mem::take(so_far).into()
                    };
                    self.state = State::Body;
                    return Ok(Some(Part::Head(section)));
                }
                (HEADERS, State::SkippedHead) => {
                    self.state = either(State::SkippedHead, State::Body)
                }
                (HEADERS, State::Body | State::Trailers) => {
                    self.state = either(State::Trailers, State::AfterTrailers)
                }
                (DATA, State::Body) => {
                    self.has_data = true;
                    if !bytes.is_empty() {
                        return Ok(Some(Part::Data(bytes)));
                    }
                }
                _ if frame::is_known(kind) => return Err(ConnectionError::FrameUnexpected),
                _ => {}
            }
        }
        Ok(None)
    }

    /// Whether the stream may end here.
    pub fn end(&self) -> Result<(), ConnectionError> {
        self.frames.is_between_frames().then_some(()).ok_or(ConnectionError::Frame)
    }

    /// Whether a DATA frame has come, even an empty one.
    pub fn has_data(&self) -> bool {
        self.has_data
    }

    pub fn has_skipped_trailers(&self) -> bool {
        matches!(self.state, State::Trailers | State::AfterTrailers)
    }
}

//! The streams that are about the connection: control, and QPACK's two.

use bytes::Bytes;

use super::decoder::Decoder;
use super::error::ConnectionError;
use super::frame::{self, CANCEL_PUSH, Frames, GOAWAY, MAX_PUSH_ID, Number, Piece, SETTINGS};
use super::table::CAPACITY;

const CONTROL_STREAM: u8 = 0;
const PUSH_STREAM: u8 = 1;
const ENCODER_STREAM: u8 = 2;
/// The first byte of the stream that carries [`Decoder::feedback`].
pub const DECODER_STREAM: u8 = 3;

const QPACK_MAX_TABLE_CAPACITY: u64 = 1;
const QPACK_BLOCKED_STREAMS: u64 = 7;
const LONGEST_SETTINGS: u64 = 4096;

/// Appends the start of the server's control stream.
pub fn push_control_preface(out: &mut Vec<u8>, streams: u32) {
    let mut settings = Vec::new();
    for number in [QPACK_MAX_TABLE_CAPACITY, CAPACITY as u64, QPACK_BLOCKED_STREAMS, streams.into()]
    {
        frame::push_number(&mut settings, number);
    }
    out.push(CONTROL_STREAM);
    frame::push(out, SETTINGS, &settings);
}

/// Appends the promise that no request will be served from the stream `first_refused` on.
pub fn push_goaway(out: &mut Vec<u8>, first_refused: u64) {
    let mut payload = Vec::new();
    frame::push_number(&mut payload, first_refused);
    frame::push(out, GOAWAY, &payload);
}

/// The kinds of stream that a client has opened. It may have one of each.
#[derive(Debug, Default)]
pub struct OneWayKinds([bool; 4]);

#[derive(Debug)]
pub struct OneWayReader(Kind);

#[derive(Debug)]
enum Kind {
    Unread(Number),
    Control(Control),
    Encoder,
    /// Responses use no dynamic table, so there is nothing to learn from it.
    Decoder,
    Unknown,
}

impl Default for OneWayReader {
    fn default() -> Self {
        Self(Kind::Unread(Number::default()))
    }
}

impl OneWayReader {
    pub fn read(
        &mut self,
        mut input: Bytes,
        opened: &mut OneWayKinds,
        decoder: &mut Decoder,
    ) -> Result<(), ConnectionError> {
        if let Kind::Unread(number) = &mut self.0 {
            let Some(kind) = number.take(&mut input) else { return Ok(()) };
            self.0 = match u8::try_from(kind).unwrap_or(u8::MAX) {
                PUSH_STREAM => return Err(ConnectionError::StreamCreation),
                4.. => Kind::Unknown,
                known if std::mem::replace(&mut opened.0[usize::from(known)], true) => {
                    return Err(ConnectionError::StreamCreation);
                }
                CONTROL_STREAM => {
                    Kind::Control(Control { frames: Frames::default(), settings: Some(Vec::new()) })
                }
                ENCODER_STREAM => Kind::Encoder,
                _ => Kind::Decoder,
            };
        }
        match &mut self.0 {
            Kind::Control(control) => control.read(input),
            Kind::Encoder => decoder.follow(&input),
            Kind::Unread(_) | Kind::Decoder | Kind::Unknown => Ok(()),
        }
    }

    /// Whether the stream may end.
    pub fn end(&self) -> Result<(), ConnectionError> {
        match self.0 {
            Kind::Unread(_) | Kind::Unknown => Ok(()),
            _ => Err(ConnectionError::ClosedCriticalStream),
        }
    }
}

#[derive(Debug)]
struct Control {
    frames: Frames,
    /// What has come of the first frame, until that is whole.
    settings: Option<Vec<u8>>,
}

impl Control {
    fn read(&mut self, mut input: Bytes) -> Result<(), ConnectionError> {
        while let Some(Piece { kind, bytes, left }) = self.frames.next(&mut input) {
            match (kind, &mut self.settings) {
                (SETTINGS, Some(so_far)) => {
                    if (so_far.len() + bytes.len()) as u64 + left > LONGEST_SETTINGS {
                        return Err(ConnectionError::Excessive);
                    }
                    so_far.extend_from_slice(&bytes);
                    if left == 0 {
                        check_settings(so_far)?;
                        self.settings = None;
                    }
                }
                (_, Some(_)) => return Err(ConnectionError::MissingSettings),
                // All three are about pushes, and there are none.
                (CANCEL_PUSH | GOAWAY | MAX_PUSH_ID, None) => {}
                _ if frame::is_known(kind) => return Err(ConnectionError::FrameUnexpected),
                _ => {}
            }
        }
        Ok(())
    }
}

/// None of them changes what is sent. Those that only HTTP/2 has are forbidden.
fn check_settings(mut payload: &[u8]) -> Result<(), ConnectionError> {
    while !payload.is_empty() {
        let mut next = || frame::take_number(&mut payload).ok_or(ConnectionError::Frame);
        if let (0 | 2..=5, _) = (next()?, next()?) {
            return Err(ConnectionError::Settings);
        }
    }
    Ok(())
}

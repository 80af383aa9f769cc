//! Records: the framing of all that passes between a server and an application.

use std::ops::Range;

const VERSION: u8 = 1;
const REQUEST_ID: u16 = 1;
const HEADER_LEN: usize = 8;
/// The largest content that needs no padding.
const LARGEST_CONTENT: usize = u16::MAX as usize & !7;

pub(super) const BEGIN_REQUEST: u8 = 1;
const END_REQUEST: u8 = 3;
pub(super) const PARAMS: u8 = 4;
const STDIN: u8 = 5;
pub(super) const STDOUT: u8 = 6;
const STDERR: u8 = 7;

/// Appends a record's header. `length` bytes of content and `padding` more must follow.
pub(super) fn push_header(out: &mut Vec<u8>, kind: u8, length: u16, padding: u8) {
    let ([id_high, id_low], [high, low]) = (REQUEST_ID.to_be_bytes(), length.to_be_bytes());
    out.extend_from_slice(&[VERSION, kind, id_high, id_low, high, low, padding, 0]);
}

/// Appends one record, padded to eight bytes. `content` is at most [`LARGEST_CONTENT`] long.
pub(super) fn push_record(out: &mut Vec<u8>, kind: u8, content: &[u8]) {
    let padding = content.len().next_multiple_of(8) - content.len();
    push_header(out, kind, content.len() as u16, padding as u8);
    out.extend_from_slice(content);
    out.extend_from_slice(&[0; 8][..padding]);
}

/// Appends as many records as `content` takes: none if it is empty, as that would end the stream.
pub(super) fn push_stream(out: &mut Vec<u8>, kind: u8, content: &[u8]) {
    content.chunks(LARGEST_CONTENT).for_each(|part| push_record(out, kind, part));
}

/// Appends a piece of the request's content.
pub fn push_stdin(out: &mut Vec<u8>, content: &[u8]) {
    push_stream(out, STDIN, content);
}

pub fn push_end_of_stdin(out: &mut Vec<u8>) {
    push_record(out, STDIN, &[]);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RecordError {
    #[error("an unsupported FastCGI protocol version: {0}")]
    Version(u8),
    #[error("an invalid FastCGI record type: {0}")]
    Kind(u8),
    #[error("an unexpected FastCGI request id: {0}")]
    RequestId(u16),
}

/// What [`Decoder::decode`] found. Ranges lie in its input and are never empty.
#[derive(Debug, PartialEq, Eq)]
pub enum Event {
    Stdout(Range<usize>),
    Stderr(Range<usize>),
    /// The content is whole. The request may still have to end.
    EndOfStdout,
    /// The request has ended, and nothing more belongs to it.
    EndOfRequest,
    /// All the input was used, and more is needed.
    Incomplete,
}

/// Decodes an application's records from input that arrives in pieces of any size.
#[derive(Clone, Debug, Default)]
pub struct Decoder {
    header: [u8; HEADER_LEN],
    header_len: usize,
    kind: u8,
    content: usize,
    /// Bytes to pass over: padding, and the content of `END_REQUEST`.
    skipped: usize,
}

impl Decoder {
    /// Reads up to the first event, and says how much of `input` that took.
    pub fn decode(&mut self, input: &[u8]) -> Result<(Event, usize), RecordError> {
        let mut at = 0;
        loop {
            let available = input.len() - at;
            if self.content == 0 && self.skipped == 0 && self.kind == END_REQUEST {
                return Ok((Event::EndOfRequest, at));
            } else if available == 0 {
                return Ok((Event::Incomplete, at));
            } else if self.content > 0 {
                let end = at + self.content.min(available);
                self.content -= end - at;
                let event = if self.kind == STDOUT { Event::Stdout } else { Event::Stderr };
                return Ok((event(at..end), end));
            } else if self.skipped > 0 {
                let count = self.skipped.min(available);
                self.skipped -= count;
                at += count;
            } else {
                self.header[self.header_len] = input[at];
                self.header_len = (self.header_len + 1) % HEADER_LEN;
                at += 1;
                if self.header_len == 0 {
                    self.begin_record()?;
                    if self.kind == STDOUT && self.content == 0 {
                        return Ok((Event::EndOfStdout, at));
                    }
                }
            }
        }
    }

    fn begin_record(&mut self) -> Result<(), RecordError> {
        let [version, kind, id_high, id_low, high, low, padding, _] = self.header;
        let id = u16::from_be_bytes([id_high, id_low]);
        let (length, padding) = (usize::from(u16::from_be_bytes([high, low])), padding.into());
        (self.content, self.skipped) = match kind {
            _ if version != VERSION => return Err(RecordError::Version(version)),
            STDOUT | STDERR | END_REQUEST if id != REQUEST_ID => {
                return Err(RecordError::RequestId(id));
            }
            STDOUT | STDERR => (length, padding),
            END_REQUEST => (0, length + padding),
            _ => return Err(RecordError::Kind(kind)),
        };
        self.kind = kind;
        Ok(())
    }
}

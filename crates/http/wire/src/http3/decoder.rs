//! Decompressing request heads. Names and values are any bytes.

use super::encoder::push_integer;
use super::error::ConnectionError::{self, Decompression, EncoderStream};
use super::table::{self, CAPACITY, Dynamic, Field, OVERHEAD};
use crate::http1::request::RequestError;
use crate::http2::{self, Builder, Incoming};
use crate::{Scratch, Version};

/// No code is longer than four bytes, so a longer string cannot fit in the table.
const LONGEST_STRING: usize = 4 * CAPACITY;
/// A prefix and the four bytes that may follow it.
const LONGEST_INTEGER: usize = 5;

/// One connection's decoder.
#[derive(Debug, Default)]
pub struct Decoder {
    table: Dynamic,
    /// The start of an instruction whose end has not arrived.
    unfinished: Vec<u8>,
    /// What the client's encoder has yet to be told. The caller sends and removes it.
    pub feedback: Vec<u8>,
}

impl Decoder {
    /// The head in a field `section`, or `None` if that needs insertions which are still on their way.
    /// Names and values beyond `room` make the head a flawed one.
    pub fn head(
        &mut self,
        stream: u64,
        section: &[u8],
        room: usize,
    ) -> Result<Option<Incoming>, ConnectionError> {
        let mut rest = section;
        let (needed, base) = self.prefix(&mut rest).ok_or(Decompression)?;
        if needed > self.table.inserted() {
            return Ok(None);
        }
        let mut builder = Builder::new(room);
        self.fields(rest, needed, base, &mut builder).ok_or(Decompression)?;
        if needed > 0 {
            push_integer(&mut self.feedback, 0x80, 7, stream);
        }
        Ok(Some(builder.finish(Version::Http3, (stream / 4) as u32, section.len())))
    }

    /// Stands for a head that was too long to be read.
    pub fn long_head(&mut self, stream: u64) -> Incoming {
        self.cancel(stream);
        let nothing = Builder::new(0).finish(Version::Http3, (stream / 4) as u32, 0);
        Incoming { flaw: Some(RequestError::HeadTooLarge), ..nothing }
    }

    /// Frees the entries that the unread sections of `stream` refer to.
    pub fn cancel(&mut self, stream: u64) {
        push_integer(&mut self.feedback, 0x40, 6, stream);
    }

    /// How many entries the table has ever been given.
    pub fn inserted(&self) -> usize {
        self.table.inserted()
    }

    /// How many insertions a section needs, and the entry that it counts from (RFC 9204, 4.5.1).
    fn prefix(&self, input: &mut &[u8]) -> Option<(usize, usize)> {
        const MOST_ENTRIES: usize = CAPACITY / OVERHEAD;
        const RANGE: usize = 2 * MOST_ENTRIES;
        let needed = match integer(input, 8)? {
            0 => 0,
            wrapped @ 1..=RANGE => {
                let most = self.table.inserted() + MOST_ENTRIES;
                let count = most / RANGE * RANGE + wrapped - 1;
                let count = if count > most { count.checked_sub(RANGE)? } else { count };
                (count > 0).then_some(count)?
            }
            _ => return None,
        };
        let (is_below, distance) = (*input.first()? >= 0x80, integer(input, 7)?);
        Some((needed, if is_below { needed.checked_sub(distance + 1)? } else { needed + distance }))
    }

    fn fields(
        &self,
        mut input: &[u8],
        needed: usize,
        base: usize,
        out: &mut Builder,
    ) -> Option<()> {
        let input = &mut input;
        let dynamic = |number| self.table.get(number).filter(|_| number < needed);
        let entry = |is_static, index| match is_static {
            true => table::fixed(index),
            false => dynamic(base.checked_sub(index + 1)?),
        };
        let (mut name_buffer, mut value_buffer) = (Scratch::new(), Scratch::new());
        while let Some(&first) = input.first() {
            let (name, value) = match first {
                0x80.. => entry(first & 0x40 != 0, integer(input, 6)?)?,
                0x10..0x20 => dynamic(base + integer(input, 4)?)?,
                _ => {
                    let name = match first {
                        0x40.. => entry(first & 0x10 != 0, integer(input, 4)?)?.0,
                        0x20.. => string(input, 3, &mut name_buffer)?,
                        _ => dynamic(base + integer(input, 3)?)?.0,
                    };
                    (name, string(input, 7, &mut value_buffer)?)
                }
            };
            out.add(name, value);
        }
        Some(())
    }

    /// Takes the next bytes of the client's encoder stream.
    pub(super) fn follow(&mut self, input: &[u8]) -> Result<(), ConnectionError> {
        let (mut pending, before) = (std::mem::take(&mut self.unfinished), self.table.inserted());
        pending.extend_from_slice(input);
        let mut rest = pending.as_slice();
        while is_whole(rest)? {
            self.obey(&mut rest).ok_or(EncoderStream)?;
        }
        let used = pending.len() - rest.len();
        if used < pending.len() {
            pending.drain(..used);
            self.unfinished = pending;
        }
        if let added @ 1.. = self.table.inserted() - before {
            push_integer(&mut self.feedback, 0, 6, added as u64);
        }
        Ok(())
    }

    /// Takes one instruction (RFC 9204, 4.3).
    fn obey(&mut self, input: &mut &[u8]) -> Option<()> {
        let (mut name_buffer, mut value_buffer) = (Scratch::new(), Scratch::new());
        let (name, value) = match *input.first()? {
            0xc0.. => (table::fixed(integer(input, 6)?)?.0, string(input, 7, &mut value_buffer)?),
            0x80.. => (self.recent(integer(input, 6)?)?.0, string(input, 7, &mut value_buffer)?),
            0x40.. => (string(input, 5, &mut name_buffer)?, string(input, 7, &mut value_buffer)?),
            0x20.. => return self.table.resize(integer(input, 5)?),
            _ => self.recent(integer(input, 5)?)?,
        };
        let (text, name_length) = ([name, value].concat(), name.len());
        self.table.insert(text.into(), name_length)
    }

    fn recent(&self, age: usize) -> Option<Field<'_>> {
        self.table.get(self.table.inserted().checked_sub(age + 1)?)
    }
}

/// Whether all of the first instruction is there. Nothing is decoded until it is, so that one
/// which trickles in costs no more than one that does not.
fn is_whole(mut input: &[u8]) -> Result<bool, ConnectionError> {
    // Each integer's bits, and whether it is the length of a string that follows.
    let integers: &[(u32, bool)] = match input.first() {
        Some(0x80..) => &[(6, false), (7, true)],
        Some(0x40..) => &[(5, true), (7, true)],
        _ => &[(5, false)],
    };
    for &(bits, is_length) in integers {
        let may_be_cut = input.len() < LONGEST_INTEGER;
        match integer(&mut input, bits) {
            None if may_be_cut => return Ok(false),
            Some(_) if !is_length => {}
            Some(length @ ..=LONGEST_STRING) => {
                let Some(rest) = input.get(length..) else { return Ok(false) };
                input = rest;
            }
            _ => return Err(EncoderStream),
        }
    }
    Ok(true)
}

#[inline]
fn integer(input: &mut &[u8], bits: u32) -> Option<usize> {
    http2::integer(input, bits).ok()
}

fn string<'a, 'input: 'a>(
    input: &mut &'input [u8],
    bits: u32,
    buffer: &'a mut Vec<u8>,
) -> Option<&'a [u8]> {
    http2::string(input, bits, buffer).ok()
}

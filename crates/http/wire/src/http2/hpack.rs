//! Decompressing field blocks (RFC 7541). Names and values are any bytes.

use super::error::ConnectionError::{self, Compression, Excessive};
use super::huffman;
use super::table::Table;
use crate::Scratch;

/// One connection's decoder. It has to see every block, in order.
#[derive(Debug, Default)]
pub(super) struct Decoder(Table);

impl Decoder {
    /// Gives `each` the name and value of every field, unless they add up to more than `room`.
    pub fn decode(
        &mut self,
        mut block: &[u8],
        mut room: usize,
        mut each: impl FnMut(&[u8], &[u8]),
    ) -> Result<(), ConnectionError> {
        let (table, block) = (&mut self.0, &mut block);
        while let [0x20..0x40, ..] = block {
            table.resize(integer(block, 5)?)?;
        }
        let (mut name_buffer, mut value_buffer) = (Scratch::new(), Scratch::new());
        while let Some(&first) = block.first() {
            let (name, value) = match first {
                0x80.. => table.get(integer(block, 7)?)?,
                0x20..0x40 => return Err(Compression),
                _ => {
                    let name = match integer(block, if first >= 0x40 { 6 } else { 4 })? {
                        0 => string(block, 7, &mut name_buffer)?,
                        index => table.get(index)?.0,
                    };
                    (name, string(block, 7, &mut value_buffer)?)
                }
            };
            room = room.checked_sub(name.len() + value.len()).ok_or(Excessive)?;
            each(name, value);
            if let 0x40..0x80 = first {
                table.insert([name, value].concat().into(), name.len());
            }
        }
        Ok(())
    }
}

/// Takes a number that begins in the low `bits` of the first byte.
#[inline]
pub(crate) fn integer(input: &mut &[u8], bits: u32) -> Result<usize, ConnectionError> {
    let mut next = || input.split_off_first().map(|&byte| usize::from(byte)).ok_or(Compression);
    let full = (1 << bits) - 1;
    let mut value = next()? & full;
    if value < full {
        return Ok(value);
    }
    for shift in [0, 7, 14, 21] {
        let byte = next()?;
        value += (byte & 0x7f) << shift;
        if byte < 0x80 {
            return Ok(value);
        }
    }
    Err(Compression)
}

/// Takes a string whose length begins in the low `bits`. The bit above says whether it is coded.
pub(crate) fn string<'a, 'input: 'a>(
    input: &mut &'input [u8],
    bits: u32,
    buffer: &'a mut Vec<u8>,
) -> Result<&'a [u8], ConnectionError> {
    let is_coded = input.first().is_some_and(|&first| first >> bits & 1 == 1);
    let length = integer(input, bits)?;
    let text = input.split_off(..length).ok_or(Compression)?;
    if !is_coded {
        return Ok(text);
    }
    buffer.clear();
    huffman::decode(text, buffer)?;
    Ok(buffer)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fields(decoder: &mut Decoder, block: &[u8]) -> Result<String, ConnectionError> {
        let mut text = String::new();
        decoder.decode(block, 100, |name, value| {
            text += &format!("{}={};", name.escape_ascii(), value.escape_ascii());
        })?;
        Ok(text)
    }

    #[test]
    fn only_indexed_literals_are_remembered_and_the_oldest_go_first() {
        let decoder = &mut Decoder::default();
        let block = b"\x40\x01a\x011\x00\x01b\x012\x10\x01c\x013\x7e\x01\xe9";
        assert_eq!(fields(decoder, block).unwrap(), "a=1;b=2;c=3;a=\\xe9;");
        assert_eq!(fields(decoder, b"\xbd\xbe\xbf").unwrap(), "www-authenticate=;a=\\xe9;a=1;");
        assert_eq!(fields(decoder, b"\x3f\x03\xbe").unwrap(), "a=\\xe9;", "room for one");
        assert_eq!(fields(decoder, b"\xbf"), Err(Compression));
        assert_eq!(fields(decoder, b"\x7e\x02xx\xbe"), Err(Compression), "it did not fit");
    }

    #[test]
    fn broken_blocks_are_errors() {
        let late_resize = b"\x82\x20";
        let large_table = b"\x3f\xe2\x1f";
        let long_number = b"\xff\x80\x80\x80\x80\x00";
        for block in [&b"\x80"[..], b"\x04\x05/", b"\xff", late_resize, large_table, long_number] {
            assert_eq!(fields(&mut Decoder::default(), block), Err(Compression), "{block:?}");
        }
        assert_eq!(fields(&mut Decoder::default(), &[0x82; 11]), Err(Excessive));
    }
}

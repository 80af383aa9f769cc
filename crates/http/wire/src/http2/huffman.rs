//! HPACK's Huffman code (RFC 7541, 5.2).

use super::error::ConnectionError;

/// Bits in each symbol's code, from the RFC's appendix B. The code is canonical, so they fix it.
const LENGTHS: [u8; 257] = [
    13, 23, 28, 28, 28, 28, 28, 28, 28, 24, 30, 28, 28, 30, 28, 28, 28, 28, 28, 28, 28, 28, 30, 28,
    28, 28, 28, 28, 28, 28, 28, 28, 6, 10, 10, 12, 13, 6, 8, 11, 10, 10, 8, 11, 8, 6, 6, 6, 5, 5,
    5, 6, 6, 6, 6, 6, 6, 6, 7, 8, 15, 6, 12, 10, 13, 6, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7,
    7, 7, 7, 7, 7, 7, 7, 7, 8, 7, 8, 13, 19, 13, 14, 6, 15, 5, 6, 5, 6, 5, 6, 6, 6, 5, 7, 7, 6, 6,
    6, 5, 6, 7, 6, 5, 5, 6, 7, 7, 7, 7, 7, 15, 11, 14, 13, 28, 20, 22, 20, 20, 22, 22, 22, 23, 22,
    23, 23, 23, 23, 23, 24, 23, 24, 24, 22, 23, 24, 23, 23, 23, 23, 21, 22, 23, 22, 23, 23, 24, 22,
    21, 20, 22, 22, 23, 23, 21, 23, 22, 22, 24, 21, 22, 23, 23, 21, 21, 22, 21, 23, 22, 23, 23, 20,
    22, 22, 22, 23, 22, 22, 23, 26, 26, 20, 19, 22, 23, 22, 25, 26, 26, 26, 27, 27, 26, 24, 25, 19,
    21, 26, 27, 27, 26, 27, 24, 21, 21, 26, 26, 28, 27, 27, 27, 20, 24, 20, 21, 22, 21, 21, 23, 22,
    22, 25, 25, 24, 24, 26, 23, 26, 27, 26, 26, 27, 27, 27, 27, 27, 28, 27, 27, 27, 27, 27, 26, 30,
];
const LONGEST: usize = 30;

struct Code {
    /// The symbols in the order of their codes.
    symbols: [u16; 257],
    /// By length, the first code, and where its symbol is in `symbols`.
    first: [(u32, u32); LONGEST + 2],
    /// By a code's first eight bits, its length. For a longer code, the least that it can be.
    shortest: [u8; 256],
}

static CODE: Code = {
    let mut code = Code { symbols: [0; 257], first: [(0, 0); LONGEST + 2], shortest: [9; 256] };
    let (mut next, mut position, mut length) = (0, 0, 1);
    while length <= LONGEST + 1 {
        next <<= 1;
        code.first[length] = (next, position);
        let mut symbol = 0;
        while symbol < LENGTHS.len() {
            if LENGTHS[symbol] as usize == length {
                code.symbols[position as usize] = symbol as u16;
                let mut rest = 0;
                while length <= 8 && rest < 1 << (8 - length) {
                    code.shortest[(next << (8 - length) | rest) as usize] = length as u8;
                    rest += 1;
                }
                (next, position) = (next + 1, position + 1);
            }
            symbol += 1;
        }
        length += 1;
    }
    code
};

/// Appends what `input` stands for.
pub(super) fn decode(input: &[u8], out: &mut Vec<u8>) -> Result<(), ConnectionError> {
    // The `held` bits that are not yet used are at the top of `bits`.
    let (mut bits, mut held, mut input) = (0u64, 0, input.iter());
    loop {
        while held <= 56
            && let Some(&byte) = input.next()
        {
            bits |= u64::from(byte) << (56 - held);
            held += 8;
        }
        // Padding is fewer than eight bits, all set.
        if held < 8 && bits.leading_ones() as usize == held {
            return Ok(());
        }
        let (symbol, length) = symbol_at((bits >> 32) as u32);
        match u8::try_from(symbol) {
            Ok(byte) if length <= held => out.push(byte),
            _ => return Err(ConnectionError::Compression),
        }
        (bits, held) = (bits << length, held - length);
    }
}

/// The symbol whose code `bits` begin with, and that code's length. Any 30 bits begin with one.
#[inline]
fn symbol_at(bits: u32) -> (u16, usize) {
    let mut length = usize::from(CODE.shortest[(bits >> 24) as usize]);
    loop {
        let ((first, start), (_, end)) = (CODE.first[length], CODE.first[length + 1]);
        let position = start + ((bits >> (32 - length)) - first);
        if position < end {
            return (CODE.symbols[position as usize], length);
        }
        length += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(input: &[u8]) -> Option<Vec<u8>> {
        let mut out = Vec::new();
        decode(input, &mut out).ok().map(|()| out)
    }

    #[test]
    fn padding_must_be_short_and_all_ones() {
        assert_eq!(decoded(b"").unwrap(), b"");
        assert_eq!(decoded(&[0b0001_1111]).unwrap(), b"a");
        assert_eq!(decoded(&[0b0001_1110]), None);
        assert_eq!(decoded(&[0b0001_1111, 0xff]), None);
        assert_eq!(decoded(&[0xff; 4]), None, "the end-of-string symbol");
    }
}

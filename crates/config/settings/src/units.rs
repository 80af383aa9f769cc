//! Numbers, sizes and times as nginx writes them.

use std::time::Duration;

/// Decimal digits and nothing else.
pub fn parse_number(text: &[u8]) -> Option<u64> {
    let digit = |number: u64, byte: &u8| {
        number.checked_mul(10)?.checked_add(char::from(*byte).to_digit(10)?.into())
    };
    text.iter().try_fold(0, digit).filter(|&number| !text.is_empty() && number <= i64::MAX as u64)
}

/// Bytes, with an optional `k`, `m` or `g` in either case.
pub fn parse_size(text: &[u8]) -> Option<u64> {
    let (digits, unit) = match text {
        [digits @ .., b'k' | b'K'] => (digits, 1 << 10),
        [digits @ .., b'm' | b'M'] => (digits, 1 << 20),
        [digits @ .., b'g' | b'G'] => (digits, 1 << 30),
        digits => (digits, 1),
    };
    parse_number(digits)?.checked_mul(unit).filter(|&size| size <= i64::MAX as u64)
}

const SECOND: u64 = 1000;
const DAY: u64 = 86_400 * SECOND;
const UNITS: [(&str, u64); 8] = [
    ("y", 365 * DAY),
    ("M", 30 * DAY),
    ("w", 7 * DAY),
    ("d", DAY),
    ("h", 3600 * SECOND),
    ("m", 60 * SECOND),
    ("s", SECOND),
    ("ms", 1),
];

/// Longer times are cut to this, so that adding one to any clock cannot overflow.
const LONGEST: u64 = 10_000 * 365 * DAY;

/// A time such as `90`, `1h 30m` or `1M`, with its units from large to small. No unit is seconds.
pub fn parse_time(text: &[u8]) -> Option<Duration> {
    let mut rest = text;
    let mut allowed = &UNITS[..];
    let mut total: u64 = 0;
    loop {
        let (digits, after) = rest.split_at(rest.iter().take_while(|b| b.is_ascii_digit()).count());
        let (unit, after) =
            after.split_at(after.iter().take_while(|b| b.is_ascii_alphabetic()).count());
        let unit = if unit.is_empty() { b"s" } else { unit };
        let position = allowed.iter().position(|(name, _)| name.as_bytes() == unit)?;
        total = total.saturating_add(parse_number(digits)?.saturating_mul(allowed[position].1));
        allowed = &allowed[position + 1..];
        rest = after.trim_ascii_start();
        if rest.is_empty() {
            return Some(Duration::from_millis(total.min(LONGEST)));
        }
    }
}

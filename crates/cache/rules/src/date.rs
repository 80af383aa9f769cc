//! Dates as a cache must read them (RFC 9111, 4.2): in any letter case, whatever the weekday says.

const MONTHS: [&[u8]; 12] = [
    b"jan", b"feb", b"mar", b"apr", b"may", b"jun", b"jul", b"aug", b"sep", b"oct", b"nov", b"dec",
];

/// What may follow the weekday. `9` is a digit and `?` a letter.
const SHAPES: [&[u8]; 4] = [
    b", 99 ??? 9999 99:99:99 gmt",
    b", 99-???-99 99:99:99 gmt",
    b" ??? 99 99:99:99 9999",
    b" ???  9 99:99:99 9999",
];

/// Seconds since the epoch. Unless `strict`, punctuation and the time zone are not looked at.
pub(crate) fn parse(text: &[u8], strict: bool) -> Option<i64> {
    let rest = &text[text.iter().take_while(|byte| byte.is_ascii_alphabetic()).count()..];
    if strict && !SHAPES.iter().any(|shape| has_shape(rest, shape)) {
        return None;
    }
    let mut words = rest.split(|byte| !byte.is_ascii_alphanumeric()).filter(|w| !w.is_empty());
    let words: [_; 6] = std::array::from_fn(|_| words.next().unwrap_or_default());
    if month_of(words[0]).is_none() {
        return combine(words);
    }
    let [month, day, hour, minute, second, year] = words;
    combine([day, month, year, hour, minute, second])
}

fn has_shape(text: &[u8], shape: &[u8]) -> bool {
    let fits = |(byte, wanted): (&u8, &u8)| match wanted {
        b'9' => byte.is_ascii_digit(),
        b'?' => byte.is_ascii_alphabetic(),
        _ => byte.eq_ignore_ascii_case(wanted),
    };
    text.len() == shape.len() && text.iter().zip(shape).all(fits)
}

fn month_of(name: &[u8]) -> Option<i64> {
    MONTHS.iter().position(|month| month.eq_ignore_ascii_case(name)).map(|index| index as i64 + 1)
}

fn combine([day, month, year, hour, minute, second]: [&[u8]; 6]) -> Option<i64> {
    let number = |digits, most| wire::text::parse_number(digits).filter(|&n| n <= most);
    let century = if year.len() > 2 {
        0
    } else if year[..] < b"70"[..] {
        2000
    } else {
        1900
    };
    let year = number(year, 9999)? as i64 + century;
    let day = number(day, 31).filter(|&day| day > 0)? as i64;
    let time = number(hour, 23)? * 3600 + number(minute, 59)? * 60 + number(second, 60)?;
    Some(days_since_epoch(year, month_of(month)?, day) * 86_400 + time as i64)
}

fn days_since_epoch(year: i64, month: i64, day: i64) -> i64 {
    // Years that begin in March put the leap day last.
    let (year, month) = if month > 2 { (year, month - 3) } else { (year - 1, month + 9) };
    year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + day - 719_469
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::parse;

    #[test]
    fn the_three_forms_in_any_case() {
        for text in [
            "Sun, 06 Nov 1994 08:49:37 GMT",
            "MON, 06 NOV 1994 08:49:37 gmt",
            "Sunday, 06-Nov-94 08:49:37 GMT",
            "Sun Nov  6 08:49:37 1994",
        ] {
            assert_eq!(parse(text.as_bytes(), true), Some(784_111_777), "{text}");
        }
    }

    #[test]
    fn near_misses_pass_only_when_not_strict() {
        for text in [
            "Sun, 06 Nov 1994 08:49:37 UTC",
            "Sun, 06-Nov-1994 08:49:37 GMT",
            "Sun,  06 Nov 94 8:49:37 GMT",
        ] {
            assert_eq!(parse(text.as_bytes(), true), None, "{text}");
            assert_eq!(parse(text.as_bytes(), false), Some(784_111_777), "{text}");
        }
        assert_eq!(parse(b"0", false), None);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]
        #[test]
        fn reads_what_is_written(seconds in 0..253_402_300_799i64) {
            let mut text = Vec::new();
            wire::date::push(&mut text, seconds);
            prop_assert_eq!(parse(&text, true), Some(seconds));
        }
    }
}

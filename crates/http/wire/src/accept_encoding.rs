//! `Accept-Encoding` (RFC 9110, 12.5.3).

use crate::{Headers, text};

/// The weight, in thousandths, that `request` gives `coding` by name. An invalid one is zero.
pub fn weight(request: &Headers, coding: impl AsRef<[u8]>) -> Option<u16> {
    request.list("Accept-Encoding").find_map(|member| {
        let (name, parameter) = text::split_once(member, b';').unwrap_or((member, b"q=1"));
        name.trim_ascii()
            .eq_ignore_ascii_case(coding.as_ref())
            .then(|| quality(parameter).unwrap_or(0))
    })
}

/// Whether `request` accepts `coding`, by name or by `*`.
pub fn accepts(request: &Headers, coding: impl AsRef<[u8]>) -> bool {
    weight(request, coding).or_else(|| weight(request, "*")).is_some_and(|weight| weight > 0)
}

/// Whether `request` rules out content with no coding.
pub fn refuses_identity(request: &Headers) -> bool {
    weight(request, "identity").or_else(|| weight(request, "*")) == Some(0)
}

fn quality(parameter: &[u8]) -> Option<u16> {
    let number = text::strip_prefix_ignore_case(parameter.trim_ascii(), b"q=")?;
    let (whole, fraction) = text::split_once(number, b'.').unwrap_or((number, b""));
    fraction.iter().all(u8::is_ascii_digit).then_some(())?;
    let digits = fraction.iter().chain(b"000").take(3);
    let thousandths = digits.fold(0, |sum, digit| sum * 10 + u16::from(digit - b'0'));
    match whole {
        b"0" => Some(thousandths),
        b"1" if thousandths == 0 => Some(1000),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_are_read_by_their_grammar() {
        for (field, expected) in [
            ("gzip", Some(1000)),
            ("br;q=0.2, GZIP ; Q=0.75", Some(750)),
            ("gzip;q=1.000", Some(1000)),
            ("gzip;q=0.001", Some(1)),
            ("gzip;q=0.", Some(0)),
            ("gzip;q=1.5", Some(0)),
            ("gzip;q=0.x", Some(0)),
            ("gzip;level=1", Some(0)),
            ("gzipped, *", None),
        ] {
            let request = Headers::from_iter([("Accept-Encoding", field)]);
            assert_eq!(weight(&request, "gzip"), expected, "{field}");
        }
    }
}

//! `proxy_redirect`: URLs of the origin's own in `Location` and `Refresh`.

use request::{Request, redirect};
use settings::{Matcher, Pattern, Replacement};
use variables::Variables;

/// The new value of the field, if a rule applies.
pub(super) fn rewrite(
    request: &Request,
    rules: &[Replacement],
    name: &[u8],
    value: &[u8],
) -> Option<Vec<u8>> {
    if name.eq_ignore_ascii_case(b"refresh") {
        let start = value.windows(4).position(|word| word.eq_ignore_ascii_case(b"url="))? + 4;
        let (delay, url) = value.split_at(start);
        return Some([delay, &replace_prefix(request, rules, url)?].concat());
    }
    let mut location = Vec::new();
    redirect::absolute(request, &replace_prefix(request, rules, value)?, &mut location);
    Some(location)
}

/// Applies the first rule that matches: text replaces a prefix, and a pattern the whole.
pub(super) fn replace_prefix(
    request: &Request,
    rules: &[Replacement],
    text: &[u8],
) -> Option<Vec<u8>> {
    rules.iter().find_map(|rule| {
        let rest = match &rule.from {
            Matcher::Text(prefix) => text.strip_prefix(request.rendered(prefix).as_slice())?,
            Matcher::Regex(pattern) => matches(request, pattern, text).then_some(&[][..])?,
        };
        Some([&request.rendered(&rule.to), rest].concat())
    })
}

/// Also sets the captures. A pattern that is given up does not match.
pub(super) fn matches(request: &Request, pattern: &Pattern, text: &[u8]) -> bool {
    request.values.capture(pattern, text).map_err(|error| request.fail_match(error)) == Ok(true)
}

//! File names with variables, whose values a client may choose.

use std::ops::Range;

/// Whether `path[value]` has neither a NUL nor any part of a `..` segment.
pub(crate) fn is_harmless(path: &[u8], mut value: Range<usize>) -> bool {
    let is_dots = |at: usize| path.get(at) == Some(&b'.') && segment_at(path, at) == b"..";
    // An empty value can still join the dots on either side of it.
    let joins_dots = value.start > 0 && is_dots(value.start - 1) && is_dots(value.start);
    !joins_dots && !value.any(|at| path[at] == 0 || is_dots(at))
}

/// The segment around `at`, or enough of it to tell that it is longer than two bytes.
fn segment_at(path: &[u8], at: usize) -> &[u8] {
    let before = path[..at].iter().rev().take(2).take_while(|&&byte| byte != b'/').count();
    let after = path[at..].iter().take(3).take_while(|&&byte| byte != b'/').count();
    &path[at - before..at + after]
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The value of the one variable is in braces.
    fn passes(marked: &str) -> bool {
        let value = marked.find('{').unwrap()..marked.find('}').unwrap() - 1;
        is_harmless(marked.replace(['{', '}'], "").as_bytes(), value)
    }

    #[test]
    fn only_the_configuration_may_climb() {
        for harmless in
            ["../logs/{site}.log", "logs/{a..b}", "logs/{..}.log", "/srv/{...}/a", "../a{}"]
        {
            assert!(passes(harmless), "{harmless}");
        }
        for climbing in
            ["../logs/{../site}.log", "/srv/{..}", "/srv/.{.}/a", "/.{}./a", "/srv/{a\0}"]
        {
            assert!(!passes(climbing), "{climbing}");
        }
    }
}

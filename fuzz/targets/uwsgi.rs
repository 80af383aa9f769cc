//! A stored head, with or without a status line, does not depend on what follows it.
#![no_main]

use wire::uwsgi::parse_stored;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Ok((head, len)) = parse_stored(input) {
        assert_eq!(parse_stored(&input[..len]), Ok((head, len)));
    }
});

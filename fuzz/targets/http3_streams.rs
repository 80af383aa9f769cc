//! Requests do not depend on how their streams arrive, and hold nothing that would split an HTTP/1 head.
#![no_main]

#[path = "../../crates/http/wire/tests/http3/streams.rs"]
mod streams;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    assert_eq!(streams::read(input, 1), streams::read(input, usize::MAX));
});

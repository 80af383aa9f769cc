//! An application's output does not depend on how its records arrive, and its head can be stored.
#![no_main]

use wire::fastcgi::{self, Decoder, Event, RecordError};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let whole = output(input, usize::MAX);
    assert_eq!(output(input, 1), whole);
    if let Ok(Some((head, _))) = fastcgi::parse_head(&whole.0) {
        let mut stored = Vec::new();
        fastcgi::push_stored(&mut stored, &head);
        assert_eq!(fastcgi::parse_stored(&stored), Ok((head, stored.len())));
    }
    if let Ok((_, len)) = fastcgi::parse_stored(input) {
        assert!(len <= input.len());
    }
});

/// The standard output and, if the request ended, how much of the input that took.
fn output(input: &[u8], piece: usize) -> (Vec<u8>, Result<Option<usize>, RecordError>) {
    let (mut decoder, mut output, mut at) = (Decoder::default(), Vec::new(), 0);
    while at < input.len() {
        let available = &input[at..][..piece.min(input.len() - at)];
        match decoder.decode(available) {
            Err(error) => return (output, Err(error)),
            Ok((Event::EndOfRequest, used)) => return (output, Ok(Some(at + used))),
            Ok((event, used)) => {
                if let Event::Stdout(range) = event {
                    output.extend_from_slice(&available[range]);
                }
                at += used;
            }
        }
    }
    (output, Ok(None))
}

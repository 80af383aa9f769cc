//! Heads do not depend on how their frames arrive, and hold nothing that would split an HTTP/1 head.
#![no_main]

use wire::http2::{ConnectionError, Splitter};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    assert_eq!(split(input, 1), split(input, usize::MAX));
});

/// What is passed on, the heads, and how it ended.
fn split(input: &[u8], piece: usize) -> (Vec<u8>, Vec<String>, Option<ConnectionError>) {
    let (mut splitter, mut out, mut heads) = (Splitter::new(1000), Vec::new(), Vec::new());
    let mut waiting = Vec::new();
    for piece in input.chunks(piece) {
        waiting.extend_from_slice(piece);
        let mut rest = waiting.as_slice();
        while let Some(incoming) = match splitter.next(&mut rest, &mut out) {
            Ok(incoming) => incoming,
            Err(error) => return (out, heads, Some(error)),
        } {
            let head = &incoming.head;
            let is_word = |text: &[u8]| text.iter().all(|&byte| byte > b' ');
            assert!(is_word(head.method_name()) && is_word(head.target()));
            assert!(head.headers.iter().all(|(name, _)| is_word(name) && !name.contains(&b':')));
            heads.push(format!("{incoming:?}"));
        }
        waiting = rest.to_vec();
    }
    (out, heads, None)
}

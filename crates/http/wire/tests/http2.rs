//! Taking heads out of HTTP/2's frames.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use wire::http2::{ConnectionError, Splitter};

const REQUESTS: &[u8] = include_bytes!("../../../../fuzz/seeds/http2_heads/requests");

/// What is passed on, each head as HTTP/1 would have it, and how it ended.
fn split(input: &[u8], piece: usize) -> (Vec<u8>, Vec<String>, Option<ConnectionError>) {
    let (mut splitter, mut out, mut heads) = (Splitter::new(1000), Vec::new(), Vec::new());
    let mut start = 0;
    for end in (piece..input.len() + piece).step_by(piece).map(|end| end.min(input.len())) {
        let mut rest = &input[start..end];
        while let Some(next) = splitter.next(&mut rest, &mut out).transpose() {
            let Ok(incoming) = next else { return (out, heads, next.err()) };
            let text = [incoming.head.line(), b"\r\n", incoming.head.headers.as_bytes()].concat();
            heads.push(String::from_utf8_lossy(&text).into_owned());
        }
        start = end - rest.len();
    }
    (out, heads, None)
}

#[test]
fn a_later_head_may_refer_to_an_earlier_one() {
    let (out, heads, error) = split(REQUESTS, 1000);
    let rest = "/a HTTP/2.0\r\nhost: a\r\ncookie: a=1\r\n";
    assert_eq!((heads, error), (vec![format!("POST {rest}"), format!("GET {rest}")], None));
    assert!(out.ends_with(b"hi\0\0\x03\x01\x05\0\0\0\x03\x82\x86\x84"));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 3000, ..ProptestConfig::default() })]

    #[test]
    fn damaged_input_reads_the_same_however_it_arrives(
        damage in prop::collection::vec((24..REQUESTS.len(), any::<u8>()), 0..4),
        piece in 1..20usize,
    ) {
        let mut input = REQUESTS.to_vec();
        damage.into_iter().for_each(|(at, byte)| input[at] = byte);
        prop_assert_eq!(split(&input, piece), split(&input, 1000));
    }
}

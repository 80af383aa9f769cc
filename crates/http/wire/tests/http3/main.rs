//! HTTP/3's frames and QPACK.

mod streams;

use bytes::Bytes;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use wire::http3::{Decoder, OneWayKinds, OneWayReader};

use self::streams::read;

const REQUEST: &[u8] = include_bytes!("../../../../../fuzz/seeds/http3_streams/request");
const CONTROL: &[u8] = include_bytes!("../../../../../fuzz/seeds/http3_streams/control");

#[test]
fn a_head_may_refer_to_the_table_and_unknown_frames_and_trailers_are_skipped() {
    let expected = "POST /a HTTP/3.0\r\nhost: a\r\nx-b: 2\r\ncookie: a=1\r\nhi!";
    assert_eq!(read(REQUEST, 1000).map(String::from_utf8), Ok(Ok(expected.into())));
    assert_eq!(read(CONTROL, 1000), Ok(Vec::new()));
}

#[test]
fn a_head_waits_for_its_entry_however_often_the_count_has_wrapped() {
    let (mut decoder, mut kinds) = (Decoder::default(), OneWayKinds::default());
    let mut encoder = OneWayReader::default();
    encoder.read(Bytes::from_static(b"\x02"), &mut kinds, &mut decoder).unwrap();
    for count in 1..1000usize {
        let needed = match count % 256 + 1 {
            wrapped @ ..255 => vec![wrapped as u8],
            wrapped => vec![255, (wrapped - 255) as u8],
        };
        // Counted from a base of one less, the newest entry comes just after that.
        let section = [&needed[..], b"\x80\xd1\xd7\x10"].concat();
        assert!(decoder.head(8, &section, 100).unwrap().is_none());
        let path = format!("/{count:03}");
        let insertion = [b"\xc1\x04", path.as_bytes()].concat();
        encoder.read(insertion.into(), &mut kinds, &mut decoder).unwrap();
        let incoming = decoder.head(8, &section, 100).unwrap().unwrap();
        assert_eq!(incoming.head.target(), path.as_bytes());
        assert_eq!(std::mem::take(&mut decoder.feedback), [1, 0x88]);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 3000, ..ProptestConfig::default() })]

    #[test]
    fn damaged_input_reads_the_same_however_it_arrives(
        seed in prop::sample::select(vec![REQUEST, CONTROL]),
        damage in prop::collection::vec((1..REQUEST.len(), any::<u8>()), 0..4),
        piece in 1..20usize,
    ) {
        let mut input = seed.to_vec();
        damage.into_iter().for_each(|(at, byte)| input[at % seed.len()] = byte);
        prop_assert_eq!(read(&input, piece), read(&input, 1000));
    }
}

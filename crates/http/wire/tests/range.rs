use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use wire::range::{ContentRange, MOST_RANGES, Selection, select};

#[test]
fn ranges_are_cut_to_the_content() {
    let cases = [
        ("bytes=0-9", Selection::One(0..10)),
        ("BYTES= 90 - 999 ", Selection::One(90..100)),
        ("bytes=-10", Selection::One(90..100)),
        ("bytes=-999", Selection::One(0..100)),
        ("bytes=500-, 99-", Selection::One(99..100)),
        ("bytes=50-59,0-0", Selection::Many(vec![50..60, 0..1])),
        ("bytes=0-99,0-0", Selection::Whole),
        ("bytes=0-0,1-1,2-2", Selection::Whole),
        ("lines=1-2", Selection::Whole),
        ("bytes=100-", Selection::Unsatisfiable),
        ("bytes=9-1", Selection::Unsatisfiable),
        ("bytes=-0", Selection::Unsatisfiable),
        ("bytes=1-2 3-", Selection::Unsatisfiable),
        ("bytes=0-18446744073709551615", Selection::Unsatisfiable),
    ];
    for (value, expected) in cases {
        assert_eq!(select(value.as_bytes(), 100, 2), expected, "{value}");
    }
    assert_eq!(select(b"bytes=0-", 0, 1), Selection::Whole);
}

#[test]
fn too_many_ranges_select_the_whole() {
    let ask =
        |count| select(format!("bytes={}", "1-1,".repeat(count)).as_bytes(), 1 << 30, usize::MAX);
    assert_eq!(ask(MOST_RANGES), Selection::Many(vec![1..2; MOST_RANGES]));
    assert_eq!(ask(MOST_RANGES + 1), Selection::Whole);
}

#[test]
fn a_content_range_must_lie_within_a_known_total() {
    for value in ["bytes 0-9/*", "bytes */10", "bytes 5-4/10", "bytes 0-10/10", "lines 0-1/5", ""] {
        assert_eq!(ContentRange::parse(value.as_bytes()), None, "{value}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn whatever_is_selected_is_a_valid_content_range(
        list in "([0-9]{0,2}-[0-9]{0,2},){0,3}[-0-9 ,]{0,24}",
        total in 0..120u64,
    ) {
        let ranges = match select(format!("bytes={list}").as_bytes(), total, usize::MAX) {
            Selection::One(range) => vec![range],
            Selection::Many(ranges) => ranges,
            Selection::Whole | Selection::Unsatisfiable => Vec::new(),
        };
        prop_assert!(ranges.iter().map(|range| range.end - range.start).sum::<u64>() <= total);
        for range in ranges {
            let (sent, mut text) = (ContentRange { range, total }, Vec::new());
            sent.push(&mut text);
            prop_assert_eq!(ContentRange::parse(&text), Some(sent));
        }
    }
}

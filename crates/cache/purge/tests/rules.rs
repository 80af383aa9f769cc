//! The matcher against the plain definition.

use proptest::prelude::*;
use purge::{Entry, Matcher, Rule, Target, Verdict, tags, without_slice_range};
use wire::Headers;

fn text() -> impl Strategy<Value = Vec<u8>> {
    proptest::collection::vec(b'a'..=b'b', 0..6)
}

fn rule() -> impl Strategy<Value = Rule> {
    let longer = |text: Vec<u8>| [b"a", &text[..]].concat();
    let target = prop_oneof![
        10 => text().prop_map(Target::Key),
        10 => text().prop_map(longer).prop_map(Target::Prefix),
        10 => text().prop_map(Target::Tag),
        1 => Just(Target::All),
    ];
    (target, any::<bool>()).prop_map(|(target, soft)| Rule { target, soft })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(1000) })]

    #[test]
    fn a_verdict_is_that_of_the_newer_rules_that_match(
        rules in proptest::collection::vec(rule(), 0..20), key in text(), tag in text(), stamp in 0..20_usize, sliced: bool,
    ) {
        let matches = |rule: &&Rule| match &rule.target {
            Target::Key(text) => *text == key,
            Target::Prefix(text) => key.starts_with(text),
            Target::Tag(text) => *text == tag && !tag.is_empty(),
            Target::All => true,
        };
        let expected = rules.iter().skip(stamp).filter(matches).map(|rule| rule.soft).min();

        let matcher = Matcher::new(&[], (1..).zip(rules));
        let stored_key = [if sliced { &b"bytes=0-9"[..] } else { b"" }, &key].concat();
        let headers: Headers = [("Cache-Tag", &tag)].into_iter().collect();
        let found = match matcher.verdict(Entry { key: &stored_key, headers: &headers, stamp: stamp as u64 }) {
            Verdict::Live => None,
            Verdict::Expired { .. } => Some(true),
            Verdict::Purged => Some(false),
        };
        prop_assert_eq!(found, expected);
    }
}

#[test]
fn tags_are_split_as_each_header_says() {
    let headers: Headers =
        [("surrogate-key", "a  b,c"), ("Cache-Tag", "d e, f,,"), ("Surrogate-Key", "g")]
            .into_iter()
            .collect();
    assert_eq!(
        tags(&headers, &[]).collect::<Vec<_>>(),
        ["a", "b,c", "g", "d e", "f"].map(str::as_bytes)
    );
}

#[test]
fn the_slice_range_is_the_last_whole_one() {
    let whole = |key: &str| {
        without_slice_range(key.as_bytes()).map(|(before, after)| [before, after].concat())
    };
    assert_eq!(whole("/a?bytes=1-2bytes=0-1023").unwrap(), b"/a?bytes=1-2");
    assert_eq!(whole("bytes=0-1023/a?b=c").unwrap(), b"/a?b=c");
    assert_eq!(["/a", "/abytes=0-", "/abytes=-5", "="].map(whole), [None, None, None, None]);
}

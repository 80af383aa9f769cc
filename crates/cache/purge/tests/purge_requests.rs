use proptest::prelude::*;
use purge::{BadPurge, Rule, Target, requested};
use wire::Headers;

fn magento(pattern: &str) -> Result<Vec<Rule>, BadPurge> {
    let mut headers = Headers::new();
    headers.push("X-Magento-Tags-Pattern", pattern);
    requested(&headers, &[], Target::Key(b"/".to_vec()))
}

#[test]
fn any_other_pattern_is_refused() {
    for pattern in [
        "",
        "*",
        ".+",
        ".*|.*",
        "cat_p_1",
        "((^|,)(,|$))",
        "((^|,).*(,|$))",
        "((^|,)a|b(,|$))",
        "((^|,)a,b(,|$))",
        "((^|,)a\\d(,|$))",
        "((^|,)a(,|$))|",
        "((^|,)a(,|$))((^|,)b(,|$))",
        "((^|,)a",
    ] {
        assert_eq!(magento(pattern), Err(BadPurge::Pattern), "{pattern}");
    }
}

proptest! {
    #[test]
    fn a_pattern_gives_the_tags_it_was_made_from(
        tags in prop::collection::btree_set("[a-c_.0-9-]{1,6}", 1..8),
    ) {
        let pattern: Vec<_> = tags.iter().map(|tag| format!("((^|,){tag}(,|$))")).collect();
        let rule = |tag: String| Rule { target: Target::Tag(tag.into()), soft: false };
        prop_assert_eq!(magento(&pattern.join("|")), Ok(tags.into_iter().map(rule).collect()));
    }
}

//! Whatever a purge request's tag header holds, it is refused, or purges only what it spells out.
#![no_main]

use purge::Target;

const NAMES: [&str; 4] = ["X-Magento-Tags-Pattern", "Cache-Tags", "xkey-softpurge", "x-tags"];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((choice, value)) = input.split_first() else { return };
    if value.iter().any(u8::is_ascii_control) {
        return;
    }
    let mut headers = wire::Headers::new();
    headers.push(NAMES[usize::from(*choice) % NAMES.len()], value);
    let rules = purge::requested(&headers, &["x-tags".into()], Target::Key(Vec::new()));
    for rule in rules.unwrap_or_default() {
        match rule.target {
            Target::Tag(tag) => assert!(value.windows(tag.len()).any(|part| part == tag)),
            Target::All => assert_eq!(value.trim_ascii(), b".*"),
            other => panic!("{other:?}"),
        }
    }
});

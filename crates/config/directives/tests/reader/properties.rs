use crate::{location, options, read};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};
use settings::Template;

/// None is a host name, which would be looked up.
const WORDS: &[&str] = &[
    "''",
    "on",
    "off",
    "0",
    "1",
    "99999999999999999999",
    "=",
    "=404",
    "(",
    ")",
    "($a",
    "~",
    "~*",
    "^~",
    "!",
    "-f",
    "/",
    "@",
    "$",
    "${",
    "$1",
    "$a",
    "(?<a>.)",
    "*",
    "*.",
    ".*",
    "1k",
    "1m",
    "zone=z:1m",
    "keys_zone=z:1m",
    "rate=",
    "levels=",
    "unix:",
    "http://[",
    "127.0.0.1:1",
    "::/0",
    "50%",
    "default",
    "from",
    "modified",
    "é",
    "{ }",
];
const RESOLVING: [&str; 6] =
    ["listen", "server", "resolver", "set_real_ip_from", "fastcgi_pass", "proxy_cache_purge"];

fn directive_names() -> Vec<String> {
    let page = directives::reference_page();
    let headings = page.lines().filter_map(|line| line.strip_prefix("### ")?.split(',').next());
    headings.filter(|name| !RESOLVING.contains(name)).map(String::from).collect()
}

fn line() -> impl Strategy<Value = String> {
    let end = select(&[";", ";", ";", "{ }", "{ a b; ~ c; 1% d; default; }"][..]);
    (select(directive_names()), prop::collection::vec(select(WORDS), 0..4), end)
        .prop_map(|(name, words, end)| format!("{name} {} {end}\n", words.join(" ")))
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::with_cases(64) })]

    #[test]
    fn any_arguments_load_or_get_an_error_with_a_place(lines in prop::collection::vec(line(), 40)) {
        let lines = lines.concat();
        let text = format!("{lines} http {{ {lines} upstream u {{ {lines} }} server {{ {lines} location / {{ {lines} }} }} }}");
        let last_line = text.lines().count() as u32;
        for problem in directives::load_text(&text, &options()).unwrap_err().problems {
            prop_assert!((1..=last_line).contains(&problem.place.line), "{problem}");
            prop_assert!(!problem.to_string().contains('\n'));
        }
    }

    #[test]
    fn any_punctuation_is_read_to_the_end(text in r#"[a{};"'\\$# \n\r\x00é]{0,60}"#) {
        let has_word = text.trim_start().starts_with('a');
        prop_assert!(directives::load_text(&text, &options()).is_err() || !has_word);
    }

    #[test]
    fn any_text_can_be_quoted(text in r#"[ -#%-~\t\né]{0,40}"#) {
        let escaped = text.replace('\\', r"\\").replace('"', "\\\"");
        let config = read(format!("http {{ server {{ location / {{ proxy_set_body \"{escaped}\"; }} }} }}"));
        prop_assert_eq!(&location(&config, "/").proxy.body, &Some(Template::literal(text)));
    }
}

use fleet::message::{MAX_LEN, Purges, Refusal, decode_heartbeat};
use proptest::prelude::*;
use purge::{MAX_TEXT_LEN, Rule, Target};

fn rules() -> impl Strategy<Value = Vec<Rule>> {
    let text = prop::collection::vec(any::<u8>(), 0..12);
    let rule = (prop::sample::select(&["key", "prefix", "tag", "all"][..]), text, any::<bool>());
    let rule = rule
        .prop_map(|(kind, text, soft)| Rule { target: Target::of_kind(kind, text).unwrap(), soft });
    prop::collection::vec(rule, 0..5)
}

proptest! {
    #[test]
    fn any_bytes_arrive_as_they_were_sent(zone in ".{0,8}", rules in rules()) {
        let purges = Purges { from: "me".into(), zone, rules };
        prop_assert_eq!(Purges::decode(&purges.encode()), Ok(purges));
    }
}

#[test]
fn no_batch_is_too_long_to_be_accepted() {
    for (byte, len) in [(0, MAX_TEXT_LEN), (b'"', MAX_TEXT_LEN), (0, 21_000), (b'a', 0)] {
        let rule = Rule { target: Target::Prefix(vec![byte; len]), soft: false };
        let message = Purges::batch("me".into(), "z", std::iter::repeat(&rule));
        assert!(!message.rules.is_empty());
        assert_eq!(Purges::decode(&message.encode()), Ok(message));
    }
}

#[test]
fn bad_messages_are_refused_whole() {
    let with =
        |rule: &str| format!(r#"{{"version":1,"zone":"z","purges":[{{"kind":"all"}},{rule}]}}"#);
    assert_eq!(
        Purges::decode(with(r#"{"kind":"tag","text":"a"}"#).as_bytes()).unwrap().rules.len(),
        2
    );
    for text in [
        "purge".into(),
        r#"{"version":0,"zone":"z","purges":[]}"#.into(),
        with(r#"{"kind":"prefix"}"#),
        with(r#"{"kind":"regex","text":"a"}"#),
        with(r#"{"kind":"key","text":"%4"}"#),
        with(&format!(r#"{{"kind":"key","text":"{}"}}"#, "a".repeat(MAX_TEXT_LEN + 1))),
    ] {
        assert_eq!(Purges::decode(text.as_bytes()), Err(Refusal::Malformed), "{text:.80}");
    }
    assert_eq!(Purges::decode(&vec![b' '; MAX_LEN + 1]), Err(Refusal::Oversized(MAX_LEN + 1)));
    assert_eq!(Purges::decode(br#"{"version":2}"#), Err(Refusal::Version(2)));
}

#[test]
fn a_heartbeat_holds_nothing_that_a_terminal_would_obey() {
    let sound = r#"{"name":"a","id":"1","version":"0.1.0","lag":0,"sequence":0,"interval":1}"#;
    assert_eq!(decode_heartbeat(sound.as_bytes()).unwrap().name, "a");
    for (from, to) in
        [(r#""a""#, r#""\u001b""#), ("0.1.0", "0 1"), (":1}", ":1e9}"), (":0,", ":-1,")]
    {
        assert_eq!(
            decode_heartbeat(sound.replacen(from, to, 1).as_bytes()),
            Err(Refusal::Malformed)
        );
    }
}

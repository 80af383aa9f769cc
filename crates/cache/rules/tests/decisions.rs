use std::time::Duration;

use cache_rules::{
    Exchange, Lifetime, Millis, Reason, Stale, Trouble, merge_not_modified, storable, vary,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use settings::{Gateway, Heuristic};
use wire::{Head, Headers};

/// Sun, 06 Nov 1994 08:49:37 GMT.
const NOW: Millis = 784_111_777_000;

fn defaults() -> Gateway {
    let mut settings = Gateway::default();
    let cache = &mut settings.cache;
    (cache.age, cache.strict, cache.store_no_cache, cache.drop_stale) = (true, true, true, true);
    settings
}

fn fields(text: &str) -> Headers {
    text.lines().filter_map(|line| line.split_once(": ")).collect()
}

fn response(text: &str) -> Head {
    Head { headers: fields(text), ..Head::new(200) }
}

fn judge(request: &str, response: &Head, settings: &Gateway) -> Result<Lifetime, Reason> {
    storable(
        &Exchange {
            key: b"/|Bearer 0123456789",
            request: &fields(request),
            response,
            sent: NOW,
            received: NOW,
        },
        settings,
    )
}

/// The seconds for which a 200 with these fields is fresh.
fn lifetime(text: &str, settings: &Gateway) -> Result<i64, Reason> {
    judge("", &response(text), settings).map(|lifetime| (lifetime.expires - NOW) / 1000)
}

#[test]
fn lifetimes_in_order_of_precedence() {
    let mut settings = defaults();
    settings.cache.valid =
        vec![(Some(404), Duration::from_secs(1)), (None, Duration::from_secs(5))];
    let sources = [
        ("X-Accel-Expires: 50", 50),
        ("Cache-Control: s-maxage=40", 38),
        ("Cache-Control: max-age=30", 28),
        ("Expires: Sun, 06 Nov 1994 08:49:57 GMT", 18),
        ("Age: 2", 5),
    ];
    for first in 0..sources.len() {
        let text: Vec<_> = sources[first..].iter().rev().map(|(field, _)| *field).collect();
        assert_eq!(lifetime(&text.join("\n"), &settings), Ok(sources[first].1), "{text:?}");
    }
}

#[test]
fn cache_control_is_read_by_its_grammar() {
    for (value, expected) in [
        ("MAX-age=007", Ok(7)),
        ("max-age=\"7\"", Ok(7)),
        ("max-age=7, max-age=9", Ok(7)),
        ("note=\"a, max-age=9 \\\", max-age=8\", max-age=7", Ok(7)),
        ("max-age=99999999999999999999", Ok(1 << 31)),
        ("max-age=-7", Err(Reason::ZeroLifetime)),
        ("max-age='7'", Err(Reason::ZeroLifetime)),
        ("x-max-age=7", Err(Reason::NoLifetime)),
        ("max-age=7, public; private", Err(Reason::Private)),
        ("max-age=7, no-cache=\"a\"", Err(Reason::NoCache)),
        ("max-age=7, no-store, must-understand", Ok(7)),
    ] {
        assert_eq!(lifetime(&format!("Cache-Control: {value}"), &defaults()), expected, "{value}");
    }
}

#[test]
fn without_strict_common_slips_are_forgiven() {
    let mut lenient = defaults();
    lenient.cache.strict = false;
    for text in ["Cache-Control: max-age=20; public", "Expires: Sun, 06-Nov-1994 08:49:57 UTC"] {
        assert_eq!(lifetime(text, &defaults()), Err(Reason::ZeroLifetime));
        assert_eq!(lifetime(text, &lenient), Ok(20));
    }
}

#[test]
fn expires_survives_neither_clock_being_ahead() {
    let expires = "Expires: Sun, 06 Nov 1994 08:49:57 GMT";
    for (date, expected) in [("08:49:47", 10), ("08:00:00", 20)] {
        assert_eq!(
            lifetime(&format!("{expires}\nDate: Sun, 06 Nov 1994 {date} GMT"), &defaults()),
            Ok(expected)
        );
    }
}

#[test]
fn opt_ins_change_nothing_until_they_are_on() {
    let mut on = defaults();
    on.cache.cdn_control = true;
    on.cache.heuristic = Some(Heuristic { percent: 10, max: Duration::from_secs(500) });
    for (text, before, after) in [
        ("Last-Modified: Sun, 06 Nov 1994 07:49:37 GMT", Err(Reason::NoLifetime), Ok(360)),
        ("Last-Modified: Sat, 05 Nov 1994 07:49:37 GMT", Err(Reason::NoLifetime), Ok(500)),
        ("Cache-Control: no-store\nCDN-Cache-Control: max-age=9", Err(Reason::NoStore), Ok(9)),
        ("Cache-Control: max-age=5\nCDN-Cache-Control: private", Ok(5), Err(Reason::Private)),
        ("Cache-Control: max-age=5\nCDN-Cache-Control: max-age=\"9\"", Ok(5), Ok(5)),
    ] {
        assert_eq!((lifetime(text, &defaults()), lifetime(text, &on)), (before, after), "{text}");
    }
}

#[test]
fn varying_on_the_credential_keeps_users_apart() {
    let stored = |text| judge("Authorization: a", &response(text), &defaults()).map(drop);
    assert_eq!(stored("X-Accel-Expires: 9"), Err(Reason::Authorization));
    assert_eq!(stored("X-Accel-Expires: 9\nVary: authorization"), Ok(()));
}

#[test]
fn so_does_a_key_that_holds_it() {
    let stored = |request| judge(request, &response("X-Accel-Expires: 9"), &defaults()).map(drop);
    assert_eq!(stored("Authorization: Bearer 0123456789"), Ok(()));
    assert_eq!(stored("Authorization: Bearer 9876543210"), Err(Reason::Authorization));
    assert_eq!(stored("Authorization: /"), Err(Reason::Authorization));
}

#[test]
fn stale_windows_end() {
    let (settings, head) = (
        defaults(),
        response("Cache-Control: max-age=1, stale-while-revalidate=2, stale-if-error=4"),
    );
    let lifetime = judge("", &head, &settings).unwrap();
    let uses = [2999, 3000, 5000].map(|later| {
        let stale = Stale::new(&head, lifetime, NOW, NOW + later, &settings);
        (
            stale.while_updating(),
            stale.covers(Trouble::Timeout),
            stale.survives(503),
            stale.survives(404),
        )
    });
    assert_eq!(
        uses,
        [(true, true, true, false), (false, true, true, false), (false, false, false, false)]
    );
}

#[test]
fn a_304_replaces_fields_but_not_those_of_the_body_or_the_hop() {
    let stored = response("A: 1\nA: 2\nB: 1\nAge: 9\nContent-Length: 5\nETag: x");
    let update = fields("a: 3\nContent-Length: 0\nETag: y\nSet-Cookie: c\nConnection: B\nB: 2");
    let merged = merge_not_modified(&stored, &update, &defaults());
    assert_eq!(merged.headers, fields("B: 1\nContent-Length: 5\nETag: x\na: 3"));
}

#[test]
fn selectors_differ_only_where_meanings_do() {
    let selector = |text| vary::selector(b"Accept-Language, X-A,X-B", &fields(text));
    assert_eq!(
        selector("Accept-Language: en, de; q=0.5"),
        selector("Accept-Language: DE;q=0.5,en")
    );
    assert_eq!(selector("X-A: 1, 2"), selector("X-A: 1\nX-A: 2"));
    assert_ne!(selector("X-A: a"), selector("X-A: A"));
    assert_ne!(selector("X-A: 1"), selector("X-B: 1"));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn no_store_is_obeyed_whatever_stands_before_it(junk in "[ -~]{0,30}", age in "[0-9]{0,25}", strict: bool) {
        let mut settings = defaults();
        settings.cache.strict = strict;
        let text = format!("Age: {age}\nExpires: {junk}\nCache-Control: s-maxage={age}, {junk}");
        let _ = lifetime(&text, &settings);
        prop_assert_eq!(lifetime(&format!("{text}, no-store"), &settings), Err(Reason::NoStore));
    }
}

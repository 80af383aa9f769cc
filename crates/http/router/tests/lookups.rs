//! Each kind of lookup, by example and against a plain search.

use directives::Options;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use router::Router;
use settings::{Config, EndpointId, GeoId, MapId, Pattern, ServerId, TooComplex};
use std::net::Ipv4Addr;

fn read(http: &str) -> Config {
    let loaded = directives::load_text(format!("http {{ {http} }}"), &Options::default());
    loaded.unwrap_or_else(|rejected| panic!("{rejected}")).config
}

fn matches(pattern: &Pattern, subject: &[u8]) -> Result<bool, TooComplex> {
    pattern.is_match(subject)
}

/// The location as written, after `301 ` for a redirect.
fn locate(config: &Config, path: &str) -> String {
    let found = Router::new(config).location(ServerId(0), path.as_bytes(), &mut matches).unwrap();
    let exact = if matches!(config[found.location].selector, settings::Selector::Exact(_)) {
        "= "
    } else {
        ""
    };
    format!(
        "{}{exact}{}",
        if found.redirect { "301 " } else { "" },
        config[found.location].selector.text().escape_ascii()
    )
}

fn map(config: &Config, source: &str) -> String {
    let value = Router::new(config).map(MapId(0), source.as_bytes(), &mut matches).unwrap();
    value.as_literal().unwrap().escape_ascii().to_string()
}

#[test]
fn locations_are_chosen_in_nginx_order() {
    let config = read(
        "server { location = /a.png { } location /a { location ~ gif$ { } location ^~ /a/raw { } }
             location ^~ /img/ { location ~ svg$ { } } location ~* (png|gif)$ { location ~ big { } } location ~ png { }
             location /api/ { proxy_pass http://127.0.0.1; } location /dir/ { } }",
    );
    for (path, expected) in [
        ("/a.png", "= /a.png"),
        ("/a.txt", "/a"),
        ("/a.gif", "gif$"),
        ("/b.PNG", "(png|gif)$"),
        ("/big.png", "big"),
        ("/img/b.png", "/img/"),
        ("/img/b.svg", "svg$"),
        // `^~` stops only the patterns of its own level.
        ("/a/raw/b.gif", "(png|gif)$"),
        ("/api", "301 /api/"),
        ("/dir", ""),
    ] {
        assert_eq!(locate(&config, path), expected, "{path}");
    }
}

#[test]
fn servers_are_chosen_in_nginx_order() {
    let names = ["~^w", "www.a.*", "www.*", "*.com", ".a.com", "www.a.com", "''"];
    let config =
        read(&names.map(|name| format!("server {{ listen 81; server_name {name}; }}")).concat());
    let router = Router::new(&config);
    for (host, expected) in [
        ("www.a.com", Some("www.a.com")),
        ("a.com", Some(".a.com")),
        ("x.y.a.com", Some(".a.com")),
        ("www.ba.com", Some("*.com")),
        ("www.a.co.uk", Some("www.a.*")),
        ("www.b.org", Some("www.*")),
        ("www", Some("~^w")),
        ("", Some("''")),
        ("com", None),
    ] {
        let found = router.server(EndpointId(0), host.as_bytes(), &mut matches).unwrap();
        assert_eq!(found.map(|id| names[id.0]), expected, "{host}");
    }
}

#[test]
fn a_lone_server_still_runs_a_pattern_for_its_captures() {
    let config = read("server { server_name ~^(?<user>.+)$; }");
    assert_eq!(
        Router::new(&config).server(EndpointId(0), b"ann", &mut matches),
        Ok(Some(ServerId(0)))
    );
}

#[test]
fn map_keys_match_in_any_case_and_patterns_come_last() {
    let config = read(
        r"map $uri $v { hostnames; default d; ~^a pattern; AB exact; *.x wild; \default word; '' empty; }",
    );
    let found = ["aB", "ac", "A.X.", "default", "", "Ac"].map(|source| map(&config, source));
    assert_eq!(found, ["exact", "pattern", "wild", "word", "empty", "d"]);
}

#[test]
fn clients_are_split_as_nginx_splits_them() {
    let config = read("split_clients $args $v { 20% a; 20% b; 20.5% c; 20% d; * e; }");
    let found: String = (1..=12).map(|length| map(&config, &"0123456789ab"[..length])).collect();
    assert_eq!(found, "bececebebaaa");
}

#[test]
fn geo_keeps_the_families_apart() {
    let config = read(
        "geo $v { default d; ::/0 six; ::1 self; 255.255.255.255 none; 10.0.0.0/8 ten; 11.0.0.0/8 x; delete 11.0.0.0/8; }",
    );
    let router = Router::new(&config);
    let found = ["::1", "::2", "::ffff:10.0.0.1", "11.0.0.1", "unix"]
        .map(|ip| router.geo(GeoId(0), ip.parse().ok()));
    assert_eq!(found, ["self", "six", "ten", "d", "none"].map(str::as_bytes));
}

#[test]
fn part_of_a_range_can_be_deleted() {
    let config = read("geo $v { ranges; 1.0.0.0-1.0.0.9 a; delete 1.0.0.1-1.0.0.1; default d; }");
    let found =
        [0, 1, 2].map(|host| Router::new(&config).geo(GeoId(0), Some([1, 0, 0, host].into())));
    assert_eq!(found, [b"a", b"d", b"a"]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(150) })]

    #[test]
    fn the_longest_prefix_wins(
        locations in prop::collection::btree_set((any::<bool>(), "/[ab]{0,4}"), 0..20),
        paths in prop::collection::vec("/[ab]{0,5}", 20),
    ) {
        let written = |(exact, path): &(bool, String)| format!("{}{path}", if *exact { "= " } else { "" });
        let blocks: String = locations.iter().map(|location| format!("location {} {{ }}", written(location))).collect();
        let config = read(&format!("server {{ {blocks} }}"));
        for path in paths {
            let fitting = locations.iter().filter(|(exact, prefix)| if *exact { path == *prefix } else { path.starts_with(prefix) });
            let best = fitting.max_by_key(|(exact, prefix)| (*exact, prefix.len()));
            prop_assert_eq!(locate(&config, &path), best.map(written).unwrap_or_default());
        }
    }

    #[test]
    fn the_narrowest_network_wins(networks in prop::collection::vec((any::<u8>(), 24..=32_u32), 0..20)) {
        let lines: String = networks.iter().enumerate().map(|(line, (host, bits))| format!("0.0.0.{host}/{bits} {line};")).collect();
        let config = read(&format!("geo $v {{ {lines} }}"));
        let router = Router::new(&config);
        for ip in 0..=256 {
            let fitting = networks.iter().enumerate().filter(|(_, (host, bits))| (ip ^ u32::from(*host)).leading_zeros() >= *bits);
            let best = fitting.max_by_key(|(_, (_, bits))| *bits).map(|(line, _)| line.to_string()).unwrap_or_default();
            prop_assert_eq!(router.geo(GeoId(0), Some(Ipv4Addr::from(ip).into())), best.as_bytes());
        }
    }

    #[test]
    fn the_last_range_wins(ranges in prop::collection::vec((0..40_u8, 0..20_u8), 0..12)) {
        let lines = ranges.iter().enumerate().map(|(line, (first, more))| format!("0.0.0.{first}-0.0.0.{} {line};", first + more));
        let config = read(&format!("geo $v {{ ranges; {} }}", lines.collect::<String>()));
        let router = Router::new(&config);
        for ip in 0..64 {
            let last = ranges.iter().rposition(|(first, more)| (*first..=first + more).contains(&ip));
            let expected = last.map(|line| line.to_string()).unwrap_or_default();
            prop_assert_eq!(router.geo(GeoId(0), Some(Ipv4Addr::new(0, 0, 0, ip).into())), expected.as_bytes());
        }
    }
}

use crate::{location, read_http};
use settings::*;
use std::path::Path;
use std::time::Duration;

#[test]
fn times_tell_minutes_from_months() {
    let millis = |text: &str| parse_time(text.as_bytes()).map(|time| time.as_millis());
    assert_eq!(millis("1m"), Some(60_000));
    assert_eq!(millis("1M"), Some(30 * 86_400_000));
    assert_eq!(millis("1h 30m5"), Some(5_405_000));
    assert_eq!(millis("1s500ms"), Some(1500));
    for bad in ["", "m", "1x", "1m1h", "1s1s", "-1", "1.5s", "99999999999999999999"] {
        assert_eq!(millis(bad), None, "{bad}");
    }
}

#[test]
fn sizes_do_not_overflow() {
    assert_eq!(
        [b"1k", b"1M", b"2g"].map(|text| parse_size(text)),
        [1 << 10, 1 << 20, 2 << 30].map(Some)
    );
    for bad in ["", "k", "1kb", "1.5m", "9999999999999g"] {
        assert_eq!(parse_size(bad.as_bytes()), None, "{bad}");
    }
}

#[test]
fn urls_give_the_host_and_key_that_nginx_does() {
    for (text, host, port, key, uri) in [
        ("http://origin", "origin", Some(80), "http://origin", ""),
        ("http://origin:80/a", "origin", Some(80), "http://origin", "/a"),
        ("https://[::1]:80?q", "[::1]:80", Some(80), "https://[::1]:80", "?q"),
        ("http://unix:/run/s:/a", "localhost", None, "http://unix:/run/s:", "/a"),
    ] {
        let url = Url::parse(text.as_bytes(), Protocol::Http).unwrap();
        assert_eq!((url.proxy_host(), url.port_or_default()), (host, port));
        assert_eq!((&url.key_start()[..], url.uri), (key.as_bytes(), uri.as_bytes()));
    }
    for bad in [
        "origin",
        "http://",
        "http://a:0",
        "http://a:65536",
        "http://[::1",
        "http://a\r\nb",
        "http://unix:",
    ] {
        assert!(Url::parse(bad.as_bytes(), Protocol::Http).is_err(), "{bad}");
    }
}

#[test]
fn a_cache_path_has_every_parameter() {
    let config = read_http(
        "server { location / { proxy_cache z; proxy_pass http://127.0.0.1; } }
         proxy_cache_path c levels=2:1:2 keys_zone=z:8k inactive=1h max_size=1g min_free=1m policy=s3fifo
                          loader_files=7 manager_threshold=1s;",
    );
    let cache = &config.http.caches[0];
    assert_eq!(
        (cache.path.as_path(), &cache.levels[..], cache.zone_size),
        (Path::new("/prefix/c"), &[2, 1, 2][..], 8192)
    );
    assert_eq!(
        (cache.max_size, cache.min_free, cache.policy),
        (Some(1 << 30), 1 << 20, Eviction::S3Fifo)
    );
    assert_eq!(cache.loader, Pacing { files: 7, stated: true, ..Pacing::default() });
    assert_eq!(cache.manager, Pacing { threshold: Duration::from_secs(1), ..Pacing::default() });
    assert_eq!(cache.temp_paths, [Path::new("/prefix/proxy_temp")]);
}

#[test]
fn variables_are_found_in_any_case_and_order() {
    let config = read_http(
        r#"server { location / { add_header X "a$URI${Later}b$12$HTTP_X_Y$id"; set $later 1; } location ~ (?<ID>.) { } }
           map $uri $later { }"#,
    );
    let (text, variable) = (|text: &str| Part::Literal(text.into()), Part::Variable);
    let expected = [
        text("a"),
        variable(Variable::Uri),
        variable(Variable::Slot(SlotId(0))),
        text("b"),
        variable(Variable::Capture(1)),
        text("2"),
        variable(Variable::Http("x-y".into())),
        variable(Variable::Slot(SlotId(1))),
    ];
    assert_eq!(location(&config, "/").response.add_headers[0].value.parts, expected);
    assert_eq!(config.http.slots[0].fallback, Some(Variable::Map(MapId(0))));
}

#[test]
fn quotes_and_escapes_are_undone() {
    for (written, meant) in [
        (r#""a;{#b""#, "a;{#b"),
        (r#"'it\'s "so"'"#, r#"it's "so""#),
        (r"a\tb\n\\\.", "a\tb\n\\\\."),
        ("a#b}", "a#b}"),
        ("\"two\nlines\"", "two\nlines"),
    ] {
        let config = read_http(&format!("server {{ location / {{ proxy_set_body {written}; }} }}"));
        assert_eq!(location(&config, "/").proxy.body, Some(Template::literal(meant)));
    }
}

#[test]
fn an_address_shares_the_socket_of_its_wildcard() {
    let config = read_http(
        "server { listen 127.0.0.1:81; listen 127.0.0.1:82-83; listen [::1]:81; }
         server { listen 81; } server { listen *:81 default_server backlog=9; server_name b; }",
    );
    let bound =
        Vec::from_iter(config.http.listeners.iter().map(|listener| listener.address.to_string()));
    assert_eq!(bound, ["0.0.0.0:81", "127.0.0.1:82", "127.0.0.1:83", "[::1]:81"]);
    let wildcard = &config.http.listeners[0];
    let server_at = |ip: &str| config[wildcard.endpoint_at(ip.parse().unwrap())].default_server.0;
    assert_eq!(
        (server_at("127.0.0.1"), server_at("127.0.0.2"), wildcard.options.backlog),
        (0, 2, Some(9))
    );
}

#[test]
fn each_spelling_of_purge_is_told_apart() {
    let config = read_http(
        "proxy_cache_path c keys_zone=z:1m; server {
             location /plus { proxy_cache_purge $arg_a $arg_b; }
             location /method { fastcgi_cache_purge on purge_all from 10.0.0.0/8 ::1; }
             location /key { proxy_cache_purge z $uri; } }",
    );
    assert!(
        matches!(&location(&config, "/plus").proxy.cache.purge, Some(PurgeTrigger::Conditions(all)) if all.len() == 2)
    );
    let Some(PurgeTrigger::Method { method, all, from }) =
        &location(&config, "/method").fastcgi.cache.purge
    else {
        panic!()
    };
    assert_eq!((method.as_str(), *all, from.len()), ("PURGE", true, 2));
    assert!(matches!(
        location(&config, "/key").handler,
        Handler::Purge { zone: CacheChoice::Fixed(_), .. }
    ));
}

#[test]
fn patterns_take_any_bytes_and_bounded_work() {
    assert_eq!(Pattern::new(b"^caf\xe9\\\xe9$", false).unwrap().is_match(b"caf\xe9\xe9"), Ok(true));
    assert_eq!(
        Pattern::new("^café$".as_bytes(), false).unwrap().is_match("café".as_bytes()),
        Ok(true)
    );
    let subject = format!("{}b", "a".repeat(100));
    assert_eq!(
        Pattern::new(b"^(a+)+$", false).unwrap().is_match(subject.as_bytes()),
        Err(TooComplex)
    );
}

#[test]
fn a_snapshot_keeps_its_patterns_and_their_names() {
    let config = read_http("server { location ~* ^/(?<user>[a-z]+) { } }");
    let format = bincode::config::standard();
    let bytes = bincode::serde::encode_to_vec(&config, format).unwrap();
    let (copy, _): (Config, _) = bincode::serde::decode_from_slice(&bytes, format).unwrap();
    let Selector::Regex(pattern) = &copy.http.locations[0].selector else { panic!() };
    let mut captures = Captures::default();
    assert_eq!(pattern.capture(b"/Ann/x", &mut captures), Ok(true));
    assert_eq!((captures.get(1), pattern.named()), (&b"Ann"[..], &[(1, SlotId(0))][..]));
}

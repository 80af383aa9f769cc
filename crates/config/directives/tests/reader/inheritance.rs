use crate::{location, read, read_http};
use settings::*;
use std::path::Path;
use std::time::Duration;

#[test]
fn a_setting_reaches_blocks_written_above_it() {
    let config = read_http(
        "server { location /a { location /a/b { } proxy_read_timeout 2s; } location /c { } } proxy_read_timeout 1s;",
    );
    let timeout = |path| location(&config, path).proxy.read_timeout.as_secs();
    assert_eq!([timeout("/a"), timeout("/a/b"), timeout("/c")], [2, 2, 1]);
    assert_eq!(location(&config, "/c").fastcgi.read_timeout, Duration::from_secs(60));
}

#[test]
fn a_list_is_inherited_whole_or_not_at_all() {
    let config = read_http(
        "add_header A 1; add_header B 2; deny all;
         server { location /own { add_header C 3; allow ::1; deny 10.0.0.0/8; allow all; } location /none { } }",
    );
    let names = |path| {
        Vec::from_iter(
            location(&config, path).response.add_headers.iter().map(|header| &header.name),
        )
    };
    assert_eq!(names("/own"), ["C"]);
    assert_eq!(names("/none"), ["A", "B"]);
    let verdict = |path, ip: &str| location(&config, path).access.verdict(ip.parse().ok());
    assert_eq!(verdict("/own", "::ffff:10.1.2.3"), Some(false));
    assert_eq!(verdict("/own", "11.0.0.0"), Some(true));
    assert_eq!(verdict("/none", "::1"), Some(false));
}

#[test]
fn hidden_and_passed_headers_are_inherited_apart() {
    let config = read_http(
        "proxy_hide_header X-A; proxy_pass_header Date;
         server { location /hide { proxy_hide_header X-B; } location /pass { proxy_pass_header x-a; } }",
    );
    let hides = |path| {
        ["x-a", "x-b", "date", "server"]
            .map(|name| location(&config, path).proxy.hide_headers.contains(&name.into()))
    };
    assert_eq!(hides("/hide"), [false, true, false, true]);
    assert_eq!(hides("/pass"), [false, false, true, true]);
}

#[test]
fn a_pass_reaches_if_and_limit_except_but_no_nested_location() {
    let config = read_http(
        "server { location /a/ {
             if ($arg_x) { add_header X 1; set $y 1; } limit_except GET { deny all; } location /a/b { }
             try_files $uri =404; proxy_pass http://127.0.0.1:81/x/; } }",
    );
    let outer = location(&config, "/a/");
    let [Op::If { location: Some(branch), then, .. }] = &outer.script[..] else { panic!() };
    assert!(matches!(then[..], [Op::Set { .. }]));
    for id in [*branch, outer.limit_except.as_ref().unwrap().location] {
        let Handler::Pass(Pass { target: Target::Fixed(target), .. }) = &config[id].handler else {
            panic!()
        };
        assert_eq!((target.location_length, target.uri.as_deref()), (3, Some(&b"/x/"[..])));
        assert!(config[id].try_files.is_none() && config[id].script.is_empty());
    }
    assert!(outer.auto_redirect && matches!(location(&config, "/a/b").handler, Handler::Files));
}

#[test]
fn the_default_redirect_undoes_the_pass() {
    let config = read_http(
        "server { location /a/ { proxy_pass http://127.0.0.1:81/x/; } location /b/ { proxy_pass http://127.0.0.1:81; } }
         server { listen 81; proxy_redirect off; location /c/ { proxy_pass http://127.0.0.1:81; } }",
    );
    for (path, from, to) in
        [("/a/", "http://127.0.0.1:81/x/", "/a/"), ("/b/", "http://127.0.0.1:81/", "/")]
    {
        let [Replacement { from: Matcher::Text(found), to: put }] =
            &location(&config, path).proxy.redirects[..]
        else {
            panic!()
        };
        assert_eq!((found, put), (&Template::literal(from), &Template::literal(to)));
    }
    assert!(location(&config, "/c/").proxy.redirects.is_empty());
    assert_eq!(config.http.upstreams.len(), 1);
}

#[test]
fn the_default_log_is_opened_only_if_it_is_used() {
    assert_eq!(read_http("server { }").log_files, [Path::new("/prefix/access.log")]);
    assert!(read_http("server { access_log off; }").log_files.is_empty());
}

#[test]
fn a_log_buffer_belongs_to_its_file() {
    let config = read_http(
        "server { location /a { access_log x; } location /b { access_log x combined gzip; } }",
    );
    let log = &location(&config, "/a").logs.access[0];
    assert_eq!((log.buffer, log.gzip), (Some(65_536), Some(1)));
}

#[test]
fn a_block_with_an_error_log_gets_a_set_of_its_own() {
    let config = read(
        "http { server { location /a { error_log a; error_log b info; } location /b { } } } error_log main;",
    );
    assert_eq!(Vec::from_iter(config.main.error_logs.iter().map(Vec::len)), [1, 2]);
    assert_eq!([location(&config, "/a").logs.error, location(&config, "/b").logs.error], [1, 0]);
}

use crate::problems;

#[test]
fn one_run_reports_every_problem_with_its_line_and_remedy() {
    let text = "load_module x.so;
        worker_procesess 2;
        http {
            proxy_cache_path c keys_zone=z:1k max_szie=1g;
            server {
                listen 80 quic ssl;
                worker_connections 1;
                location ~ ( { add_header X $urri; }
                location /a {
                    proxy_cache z
                    proxy_pass http://127.0.0.1;
                    content_by_lua_block { ngx.say('}{') }
                }
            }
        }
        mail { server { listen 1; } }";
    let expected = [
        r#"unknown directive "worker_procesess" in main.conf:2; did you mean "worker_processes"?"#,
        r#"keys zone "z:1k" is too small in main.conf:4; give it at least 8k"#,
        r#"invalid parameter "max_szie=1g" in "proxy_cache_path" directive in main.conf:4; did you mean "max_size"?"#,
        r#""ssl" parameter is incompatible with "quic" in main.conf:6; write one "listen""#,
        r#""worker_connections" directive is not allowed here in main.conf:7; it belongs in: events"#,
        r#"invalid regular expression "(""#,
        r#"unknown "urri" variable in main.conf:8; did you mean "uri"?"#,
        r#"invalid number of arguments in "proxy_cache" directive in main.conf:10; is a ";" missing before "proxy_pass"?"#,
        r#""content_by_lua_block" is not supported (Lua) in main.conf:12"#,
        r#""mail" is not supported (mail proxying) in main.conf:16"#,
    ];
    let found = problems(text);
    assert_eq!(found.len(), expected.len(), "{found:#?}");
    for (found, expected) in found.iter().zip(expected) {
        assert!(found.starts_with(expected), "{found}");
    }
}

#[track_caller]
fn assert_only(text: &str, expected: &str) {
    let found = problems(text);
    assert!(matches!(&found[..], [only] if only.contains(expected)), "{text}: {found:#?}");
}

#[test]
fn broken_syntax_points_at_where_it_began() {
    assert_only("http {\nserver {\n}", "expecting \"}\" for the block in main.conf:1");
    assert_only("\npid 'a;\n\n", "inside quotes in main.conf:2");
    assert_only("events { }\n}", "unexpected \"}\" in main.conf:2");
    assert_only("events {\nworker_connections 1\n}", "is not terminated by \";\" in main.conf:2");
    assert_only("# nothing\n", "there are no directives in main.conf;");
    assert_only("pid a;;", "unexpected \";\"");
    assert_only("http;", "has no opening \"{\"");
    assert_only("pid a;\npid b;", "duplicate in main.conf:2; remove it, or the one in main.conf:1");
    assert!(
        problems("a { ".repeat(100_000))
            .iter()
            .any(|problem| problem.contains("more than 32 deep"))
    );
}

#[test]
fn what_nginx_rejects_is_rejected() {
    for (text, expected) in [
        ("location /a { } location /a { }", "duplicate location"),
        ("location /a { location /b { } }", "is outside location"),
        ("location = /a { location /a { } }", "inside the exact location"),
        ("location ~ a { proxy_pass http://127.0.0.1/x; }", "cannot have URI part"),
        ("location / { proxy_pass 127.0.0.1; }", "invalid URL prefix"),
        ("location / { fastcgi_pass 127.0.0.1; }", "no port in upstream"),
        ("location / { root a; alias b; }", "in the same block"),
        (
            "location / { proxy_pass https://127.0.0.1; proxy_ssl_verify on; }",
            "no proxy_ssl_trusted_certificate",
        ),
        ("proxy_cache nowhere;", "unknown cache zone \"nowhere\""),
        ("set $uri a;", "it is built in"),
        ("if ($uri == a) { }", "invalid condition"),
        ("if ($uri) { root a; }", "not allowed here"),
        ("server_name www.*.com;", "invalid name or wildcard"),
        ("listen 65536;", "invalid port"),
        ("listen 443 ssl;", "no \"ssl_certificate\""),
        ("listen 81; listen 81;", "duplicate listen"),
        ("allow 10.0.0.0/33;", "invalid network"),
        ("error_page 200 /a;", "from 300 to 599"),
        ("add_header 'A B' c;", "no space or colon"),
        ("access_log a nameless;", "unknown log format"),
        ("limit_conn nowhere 1;", "unknown zone \"nowhere\""),
        ("secure_link $arg_a; secure_link_secret b;", "cannot be mixed"),
        ("valid_referers www.*.com;", "invalid name or wildcard"),
        ("gzip yes;", "it must be \"on\" or \"off\""),
        ("sendfile_max_chunk lots;", "it must be a size"),
    ] {
        assert_only(&format!("http {{ server {{ {text} }} }}"), expected);
    }
}

#[test]
fn origins_logs_and_header_edits_are_checked() {
    for (text, expected) in [
        ("upstream u { server a.test resolve; }", "no resolver defined"),
        ("proxy_cache_path c keys_zone=z:1m; proxy_cache z; proxy_store on;", "is incompatible"),
        ("proxy_store_access world:r;", "\"world\""),
        ("uwsgi_modifier1 256;", "from 0 to 255"),
        ("access_log syslog:tag=a;", "no syslog server"),
        ("access_log syslog:server=127.0.0.1 combined gzip;", "cannot be buffered"),
        ("error_log syslog:server=127.0.0.1,tag=a-b;", "letters, digits and underscores"),
        ("error_log syslog:server=127.0.0.1,facility=local8;", "\"local8\""),
        ("subs_filter (a) $2 r;", "has no group for \"$2\""),
        ("subs_filter ( b r;", "invalid regular expression"),
        ("subs_filter $host b r;", "drop the flag"),
        ("subs_filter a b gx;", "no flags"),
        ("more_set_headers -s;", "needs a list"),
        ("more_set_headers -r 'A: b';", "\"-r\""),
        ("more_set_headers 'A-*: b';", "can only be removed"),
    ] {
        assert_only(&format!("http {{ {text} }}"), expected);
    }
}

#[test]
fn a_condition_takes_any_name_as_one_variable() {
    let text = "http { server { if ($arg_a-b = 1) { } if ($http_x.y) { } } }";
    assert_eq!(problems(text), [""; 0]);
    assert_only("http { server { if ($http_user-agent) { } } }", "is always empty");
}

#[test]
fn every_unknown_variable_of_a_line_is_named() {
    let found = problems("http { log_format f '$one $uri $two' '$three'; access_log a f; }");
    assert_eq!(found.len(), 3, "{found:#?}");
    for name in ["one", "two", "three"] {
        assert!(found.iter().any(|it| it.contains(&format!("unknown \"{name}\""))), "{found:#?}");
    }
}

#[test]
fn a_directive_that_cannot_be_read_is_not_blamed_again_where_its_variable_is_used() {
    for (definition, variable, expected) in [
        ("js_set $made f;", "$made", "(njs)"),
        ("set_by_lua_block $made { return 1 }", "$made", "(Lua)"),
        ("geoip2 a.mmdb { $made country iso_code; }", "$made", "(GeoIP)"),
        ("geoip_country a.dat;", "$geoip_country_code", "(GeoIP)"),
        ("mapp $uri $made { default 1; }", "$made", "did you mean \"map\""),
    ] {
        assert_only(&format!("http {{ add_header X {variable}; {definition} }}"), expected);
    }
}

#[test]
fn a_map_is_not_offered_its_own_output() {
    assert_only("http { map $tenant $tenants { default 1; } }", "define it with");
}

#[test]
fn hints_and_features_that_are_off_pass_in_silence() {
    let text = "load_module modules/ngx_stream_module.so; events { use epoll; multi_accept on; }
        http { ssl_dyn_rec_enable on; ssl_dyn_rec_size_hi 4229; aio threads; open_file_cache max=10 inactive=1m; types_hash_max_size 2048; autoindex off; ssi off; }";
    assert_eq!(problems(text), [""; 0]);
}

#[test]
fn all_that_rustls_will_not_do_is_one_warning() {
    let text = "http { ssl_protocols TLSv1 TLSv1.1 TLSv1.2;
        server { ssl_ciphers ECDHE-RSA-AES128-GCM-SHA256:DHE-RSA-AES128-GCM-SHA256; ssl_dhparam a; ssl_stapling on; } }";
    assert_only(text, "(DHE key exchange, OCSP stapling, versions before TLS 1.2) in main.conf:1");
    assert!(directives::load_text(text, &crate::options()).is_ok());
}

#[test]
fn a_message_stays_on_one_line() {
    assert_only("'a\nb\x1b' c;", r#"unknown directive "a\nb\u{1b}""#);
}

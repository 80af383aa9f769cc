use crate::site;

#[test]
fn no_request_leaves_its_root() {
    let proxy = site()
        .server(
            "location /img { alias www/; }
             location /bare { alias www; }
             location ~ ^/capture(.*)$ { alias www/$1; }
             location /variable/ { alias www/$arg_a/; }
             location /halves/ { alias www/.$arg_a/; }
             location /rewritten { rewrite ^ /$arg_a break; }
             location /tried { try_files /$arg_a =404; }
             location /indexed/ { alias www/; index $arg_a; }
             location /written/ { alias www/../www/; }",
        )
        .file("www/open", "open")
        .file("secret", "secret")
        .file("www-private/secret", "secret")
        .start();
    let inside = [
        "/img/open",
        "/bare/open",
        "/capture/open",
        "/variable/open?a=.",
        "/halves/open",
        "/rewritten?a=open",
        "/tried?a=open",
        "/indexed/?a=open",
        "/written/open",
    ];
    for target in inside {
        assert_eq!(proxy.get(target).text(), "open", "{target}");
    }
    let outside = [
        ("/../secret", 400),
        ("/%2e%2e%2fsecret", 400),
        ("/open%00", 400),
        ("/img../secret", 404),
        ("/bare-private/secret", 404),
        ("/capture../secret", 404),
        ("/variable/secret?a=..", 404),
        ("/halves/secret?a=.", 404),
        ("/rewritten?a=../secret", 404),
        ("/tried?a=../secret", 404),
        ("/indexed/?a=../secret", 403),
    ];
    for (target, status) in outside {
        assert_eq!(proxy.get(target).status, status, "{target}");
    }
}

#[test]
fn a_directory_redirect_stays_on_this_host() {
    let proxy = site()
        .server("merge_slashes off; absolute_redirect off;")
        .file("www/example.org/file", "")
        .start();
    assert_eq!(proxy.get("//example.org").header("Location"), Some("/example.org/"));
}

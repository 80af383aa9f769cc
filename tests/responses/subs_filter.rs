//! `subs_filter`.

use testbed::{Failure, Origin, Proxy, Reply, Request, Setup, wait_until};

use crate::{decoded, get_with, site};

fn serving(page: String) -> Origin {
    Origin::start(move |_| Reply::ok(&*page).max_age(600).with("Content-Type", "text/html"))
}

#[test]
fn rules_apply_in_turn_with_their_flags() {
    let cases = [
        ("subs_filter cat dog;", "Cat dog\ndog 12"),
        ("subs_filter cAt dog i;", "dog dog\ndog 12"),
        ("subs_filter cat dog o;", "Cat dog\ncat 12"),
        ("subs_filter c.t dog oir;", "dog cat\ncat 12"),
        ("subs_filter cat dog; subs_filter dog $arg_a;", "Cat fox\nfox 12"),
        ("subs_filter $arg_b dog; subs_filter $arg_none x;", "dog cat\ncat 12"),
        (r"subs_filter (\d)(x)?(?<last>\d)$ $last$2-$arg_a$1 r;", "Cat cat\ncat 2-fox1"),
        (r"subs_filter 't\nc' x; subs_filter 't\s+c' x r;", "Caxat\ncat 12"),
        (r"subs_filter 'cat\n' '';", "Cat cat 12"),
        ("sub_filter dog fox; subs_filter cat dog;", "Cat fox\ndog 12"),
        ("subs_filter cat dog; subs_filter_bypass 0 $arg_a;", "Cat cat\ncat 12"),
        ("", "Cat cat\ncat outer"),
    ];
    let setup = site().server("subs_filter 12 outer;").file("www/a.html", "Cat cat\ncat 12");
    let setup = cases.iter().enumerate().fold(setup, |setup, (number, (rules, _))| {
        setup.server(format!("location /{number}/ {{ alias www/; {rules} }}"))
    });
    let proxy = setup.start();
    for (number, (rules, expected)) in cases.into_iter().enumerate() {
        assert_eq!(proxy.get(&format!("/{number}/a.html?a=fox&b=Cat")).text(), expected, "{rules}");
    }
}

#[test]
fn only_plain_bodies_of_its_types_change_and_they_lose_their_validators() {
    let proxy = site()
        .server("subs_filter a bb; subs_filter_types image/gif;")
        .server("location /coded { default_type text/html; add_header Content-Encoding br; return 200 a; }")
        .file("www/a.gif", "a")
        .file("www/a.jpg", "a")
        .start();
    let changed = get_with(&proxy, "/a.gif", &[("Range", "bytes=0-0")]);
    assert_eq!(
        (changed.status, changed.text(), changed.header("Last-Modified")),
        (200, "bb", None)
    );
    assert!(changed.header("ETag").unwrap().starts_with("W/"));
    assert_eq!([proxy.get("/a.jpg").text(), proxy.get("/coded").text()], ["a", "a"]);
}

#[test]
fn a_document_of_one_long_line_is_rewritten_throughout() {
    let origin = serving("{\"tarball\":\"https://origin/a-1.tgz\"},".repeat(80_000));
    let proxy = Setup::caching(&origin)
        .location(r"subs_filter https://origin/ /mirror/; subs_filter -(\d+)\.tgz /$1 r;")
        .start();
    for status in ["MISS", "HIT"] {
        let response = proxy.get("/");
        assert_eq!(response.cache_status(), status);
        assert!(response.text() == "{\"tarball\":\"/mirror/a/1\"},".repeat(80_000));
    }
}

#[test]
fn an_expression_that_is_given_up_cuts_the_response() {
    let origin = serving(format!("{}{}!", "fine!\n".repeat(50_000), "a".repeat(60)));
    let proxy = Setup::proxying(&origin).location("subs_filter ^(a+)+$ x r;").start();
    assert!(matches!(proxy.try_send(Request::get("/")), Err(Failure::Cut)));
    proxy.wait_for_log("subs_filter failed: a regular expression took too much work");
}

/// The first line of a compressed page, and whether it came from a stored form.
fn compressed(proxy: &Proxy, headers: &[(&str, &str)]) -> (String, bool) {
    let response = get_with(proxy, "/", &[headers, &[("Accept-Encoding", "gzip")]].concat());
    let page = String::from_utf8(decoded(&response, "gzip")).unwrap();
    (page.lines().next().unwrap().into(), response.header("Content-Length").is_some())
}

#[test]
fn no_request_gets_a_stored_form_that_was_made_of_other_values() {
    let origin = serving("Hello NAME, one two\n".repeat(500));
    let proxy = Setup::caching(&origin)
        .location("gzip on; subs_filter_bypass $http_raw; subs_filter $http_hide *;")
        .location("subs_filter N(A)ME $http_first$1$http_last r;")
        .start();
    proxy.get("/");
    let cases: [(&[(&str, &str)], &str); 7] = [
        (&[("First", "ann")], "Hello annA, one two"),
        (&[("First", "bob")], "Hello bobA, one two"),
        (&[("Last", "bob")], "Hello Abob, one two"),
        (&[("Hide", "one")], "Hello A, * two"),
        (&[("Hide", "two")], "Hello A, one *"),
        (&[("Raw", "1")], "Hello NAME, one two"),
        (&[], "Hello A, one two"),
    ];
    for (headers, expected) in cases.repeat(2) {
        wait_until("a stored form", || {
            let (line, is_stored) = compressed(&proxy, headers);
            assert_eq!(line, expected);
            is_stored
        });
    }
    assert_eq!((proxy.cache_files().len(), origin.count()), (1 + cases.len(), 1));
}

#[test]
fn a_reload_that_changes_a_rule_changes_the_form() {
    let origin = serving("Ab ab ab\n".repeat(500));
    let proxy = Setup::caching(&origin).location("gzip on; subs_filter (a)(b) <$1> gr;").start();
    proxy.get("/");
    for (old, new, expected) in [
        ("gr;", "r;", "Ab <a> <a>"),
        ("<$1>", "<$2>", "Ab <b> <b>"),
        ("> r;", "> ir;", "<b> <b> <b>"),
        ("> ir;", "> oir;", "<b> ab ab"),
        ("(a)(b)", "(b)(.)", "A< >ab ab"),
    ] {
        proxy.edit_configuration(old, new);
        proxy.reload();
        wait_until(expected, || compressed(&proxy, &[]) == (expected.into(), true));
    }
}

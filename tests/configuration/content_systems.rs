//! The examples for content systems, given the requests that their purge clients send.

use testbed::{Origin, Proxy, Reply, Request, wait_until};

use crate::examples::{MIME_TYPES, Php, adapt, is_hit};

const PAGES: [&str; 3] = ["/1", "/2", "/12"];

struct Site {
    proxy: Proxy,
    header: &'static str,
    _origin: Origin,
}

impl Site {
    /// `tags` makes the value of `header` from a page's number.
    fn start(example: &str, header: &'static str, tags: fn(&str) -> String) -> Site {
        let origin = Origin::start(move |request| {
            Reply::ok("page").max_age(600).with(header, tags(&request.path()[1..]))
        });
        let changes = [
            ("listen 127.0.0.1:8080;", "listen %LISTEN%; set_real_ip_from 127.0.0.1;"),
            ("127.0.0.1:8000", "%ORIGIN%"),
        ];
        Site { proxy: adapt(example, &changes).origin(&origin).start(), header, _origin: origin }
    }

    /// The answer to `request`, and which pages are still hits after it.
    #[track_caller]
    fn after(&self, request: Request) -> (u16, [bool; 3]) {
        for page in PAGES {
            let (first, second) = (self.proxy.get(page), self.proxy.get(page));
            assert!(is_hit(&second), "{second:?}");
            assert_eq!([first.header(self.header), second.header(self.header)], [None; 2]);
        }
        (self.proxy.send(request).status, PAGES.map(|page| is_hit(&self.proxy.get(page))))
    }
}

fn from_a_stranger(request: Request) -> Request {
    request.with("X-Real-IP", "192.0.2.1")
}

#[test]
fn drupal_bans_by_the_last_of_16_kb_of_tags() {
    let site = Site::start(include_str!("../../examples/drupal.conf"), "Cache-Tags", |page| {
        let blocks = (0..700).map(|block| format!("config:block.block.b{block} "));
        blocks.collect::<String>() + &format!("node:{page}")
    });
    let ban = |tags| Request::new("BAN", "/tags").with("Cache-Tags", tags);
    assert_eq!(site.after(ban("node:1")), (204, [false, true, true]));
    assert_eq!(site.after(ban("node:2 node:12")), (204, [true, false, false]));
    assert_eq!(site.after(ban("node:1|node:12")), (204, [false, true, false]));
    assert_eq!(site.after(Request::new("PURGE", "/1")), (204, [false, true, true]));
    assert_eq!(site.after(Request::new("BAN", "/1*")), (204, [false, true, false]));
    assert_eq!(site.after(Request::new("BAN", "/site")), (204, [false; 3]));
    assert_eq!(site.after(Request::new("BAN", "/.*")), (204, [false; 3]));
    assert_eq!(site.after(from_a_stranger(ban("node:1"))), (403, [true; 3]));
}

#[test]
fn magento_purges_by_its_patterns_and_no_others() {
    let site = Site::start(include_str!("../../examples/magento.conf"), "X-Magento-Tags", |page| {
        format!("store,cat_p_{page},cms_b")
    });
    let purge = |pattern| Request::new("PURGE", "/").with("X-Magento-Tags-Pattern", pattern);
    assert_eq!(site.after(purge("((^|,)cat_p_1(,|$))")), (200, [false, true, true]));
    assert_eq!(
        site.after(purge("((^|,)cat_p_2(,|$))|((^|,)cat_p_12(,|$))")),
        (200, [true, false, false])
    );
    assert_eq!(site.after(purge(".*")), (200, [false; 3]));
    assert_eq!(site.after(purge("((^|,)cat_p_1(,|$))|cat_p_.*")), (400, [true; 3]));
    assert_eq!(site.after(from_a_stranger(purge(".*"))), (403, [true; 3]));

    assert_eq!(site.proxy.get("/1").headers.all("Cache-Control"), ["no-cache"]);
    assert!(!is_hit(&site.proxy.send(Request::get("/1").with("Cookie", "a=b; X-Magento-Vary=c"))));
}

#[test]
fn magento_keeps_apart_the_graphql_answers_of_stores_and_customers() {
    let origin = Origin::start(|request| {
        Reply::ok(request.number.to_string()).with("Cache-Control", "public, s-maxage=600")
    });
    let changes = [("127.0.0.1:8080;", "%LISTEN%;"), ("127.0.0.1:8000", "%ORIGIN%")];
    let proxy =
        adapt(include_str!("../../examples/magento.conf"), &changes).origin(&origin).start();
    let headers =
        ["Authorization", "Store", "Content-Currency", "X-Magento-Cache-Id", "X-Forwarded-Proto"];
    for header in headers {
        let target = format!("/graphql?query={header}");
        let ask = || proxy.send(Request::get(&target).with(header, "other")).body;
        let (first, plain, second) = (ask(), proxy.get(&target).body, ask());
        assert!(first != plain && second != plain, "{header}");
    }
}

#[test]
fn symfony_purges_keys_softly_or_not() {
    let site = Site::start(include_str!("../../examples/symfony.conf"), "xkey", |page| {
        format!("news article-{page}")
    });
    let purge = |header, tags| Request::new("PURGEKEYS", "/").with(header, tags);
    assert_eq!(site.after(purge("xkey-purge", "article-1 article-2")), (204, [false, false, true]));
    assert_eq!(site.after(purge("xkey-softpurge", "news")), (204, [false; 3]));
    assert_eq!(site.after(Request::new("PURGE", "/2")), (204, [true, false, true]));
    assert_eq!(site.after(from_a_stranger(purge("xkey-purge", "news"))), (403, [true; 3]));
    assert!(!is_hit(&site.proxy.send(Request::get("/1").with("Cache-Control", "no-cache"))));
}

#[test]
#[ignore = "needs php-fpm"]
fn wordpress_purges_by_url_and_by_deleting_the_file() {
    let changes = [
        ("user www-data;", "user root;"),
        ("127.0.0.1:8080", "%LISTEN%"),
        ("/var/cache/wordpress", "%DIR%/cache"),
        ("/var/www/html", "%DIR%/html"),
        ("/run/php/php-fpm.sock", "%DIR%/php.sock"),
    ];
    let unlink = "<?php $name = md5('httpGETblog' . $_POST['path']);
        echo (int) unlink(sprintf('../cache/%s/%s/%s', $name[31], substr($name, 29, 2), $name));";
    let proxy = adapt(include_str!("../../examples/wordpress.conf"), &changes)
        .file("mime.types", MIME_TYPES)
        .file("fastcgi_params", include_str!("../../packaging/etc/fastcgi_params"))
        .file("html/index.php", "<?php header('Surrogate-Key: post'); echo uniqid();")
        .file("html/unlink.php", unlink)
        .start();
    let _php = Php::start(&proxy);
    let get = |target: &str| proxy.send(Request::get(target).with("Host", "blog"));

    for post in ["/hello/", "/caf%C3%A9/?page=2"] {
        let page = get(post);
        assert_eq!((page.header("Surrogate-Key"), &get(post).body), (None, &page.body));
        assert_eq!(get(&format!("/purge{post}")).status, 200);
        assert_ne!(get(post).body, page.body);
    }

    let page = get("/hello/");
    assert!(is_hit(&page));
    let form = Request::new("POST", "/unlink.php")
        .with("Content-Type", "application/x-www-form-urlencoded");
    assert_eq!(proxy.send(form.with_body("path=/hello/")).text(), "1");
    wait_until("the deleted page to be made again", || get("/hello/").body != page.body);
}

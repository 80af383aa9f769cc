//! `auth_basic`, `auth_request` and `satisfy`.

use testbed::{Origin, Proxy, Reply, Request, Response, Setup};

/// Each has the password `open sesame`, except that DES reads only eight letters of it.
const USERS: &str = "# made by htpasswd and openssl passwd
ann:$2y$04$tQV3bg.MjEACXCFfq1KOIOcxfq3f.qSb694Egg5v5et7QQNqWTejS
bob:$apr1$pepper$q1evYAGW7H1ajwuBjp4yr1:a comment
cat:$5$pep_per$NWcZ8mbusPg93sxAtyqfou8cGEGgVeJYf6qDW4DCCt6
dan:5yyMT.ZvWXlsI
eve:{SHA}W8r/fyL/UzygmbNAjq2HbA67qac=
fay:{PLAIN}open sesame
";
const BASIC: &str = "auth_basic \"the 'vault'\"; auth_basic_user_file users;";

fn login(target: &str, user: &str, password: &str) -> Request {
    Request::get(target).with_password(user, password)
}

fn seen(response: Response) -> String {
    format!("{} {}", response.cache_status(), response.text())
}

fn guarded_file(directives: &str) -> Proxy {
    Setup::new()
        .file("users", USERS)
        .file("html/a", "a")
        .server("root html;")
        .location(directives)
        .start()
}

#[test]
fn each_kind_of_hash_takes_only_its_password() {
    let proxy = guarded_file(BASIC);
    for user in ["ann", "bob", "cat", "dan", "eve", "fay"] {
        let status = |password| proxy.send(login("/a", user, password)).status;
        let tries = ["open sesame", "guess", "", "open sesame", "guess"];
        assert_eq!(tries.map(status), [200, 401, 401, 200, 401], "{user}");
    }
    assert_eq!(proxy.send(login("/a", "nobody", "open sesame")).status, 401);
    assert_eq!(proxy.send(Request::get("/a").with("Authorization", "Basic !")).status, 401);
    assert_eq!(proxy.get("/a").header("WWW-Authenticate"), Some("Basic realm=\"the 'vault'\""));
    proxy.wait_for_log("user \"ann\": password mismatch");
}

#[test]
fn a_change_to_the_file_applies_at_once() {
    let proxy = guarded_file(BASIC);
    let status = |password| proxy.send(login("/a", "bob", password)).status;
    assert_eq!(status("open sesame"), 200);
    proxy.write("users", "\u{feff}bob:{PLAIN}new\r\n");
    assert_eq!([status("open sesame"), status("new")], [401, 200]);
    proxy.write("users", "bob:new\n");
    assert_eq!(status("new"), 401);
    proxy.wait_for_log("the hash is damaged or of an unknown kind");
    std::fs::remove_file(proxy.path("users")).unwrap();
    assert_eq!(status("new"), 403);
}

#[test]
fn a_variable_cannot_choose_a_file_outside_its_directory() {
    let proxy = guarded_file("auth_basic x; auth_basic_user_file sites/$arg_site;");
    proxy.write("sites/shop", USERS);
    let status = |target| proxy.send(login(target, "fay", "open sesame")).status;
    assert_eq!([status("/a?site=shop"), status("/a?site=../users")], [200, 403]);
}

#[test]
fn a_slow_hash_holds_up_no_other_client() {
    let proxy = guarded_file(BASIC);
    // It takes many seconds.
    proxy.write("users", USERS.replace("$2y$04$", "$2y$17$"));
    let slow = proxy.begin(login("/a", "ann", "open sesame"));
    for _ in 0..20 {
        assert_eq!(proxy.send(login("/a", "fay", "open sesame")).status, 200);
    }
    slow.stream().set_nonblocking(true).unwrap();
    assert!(slow.stream().peek(&mut [0]).is_err(), "it has been answered already");
    proxy.kill_all();
}

#[test]
fn a_password_guards_a_hit_and_an_origin_that_never_sees_it_is_cached() {
    let origin = Origin::start(|_| Reply::ok("page").max_age(60));
    let proxy = Setup::caching(&origin)
        .file("users", USERS)
        .location(BASIC)
        .location("proxy_set_header Authorization '';")
        .start();
    assert_eq!(seen(proxy.send(login("/", "ann", "open sesame"))), "MISS page");
    assert_eq!(seen(proxy.send(login("/", "bob", "open sesame"))), "HIT page");
    assert_eq!([proxy.get("/").status, proxy.send(login("/", "bob", "guess")).status], [401, 401]);
}

#[test]
fn an_origin_that_learns_the_name_is_cached_only_under_it() {
    let origin = Origin::start(|request| Reply::ok(request.header("X-User").unwrap()).max_age(60));
    for (key, again) in [("$uri", "MISS ann"), ("$uri:$remote_user", "HIT ann")] {
        let proxy = Setup::caching(&origin)
            .file("users", USERS)
            .location(BASIC)
            .location("proxy_set_header Authorization ''; proxy_set_header X-User $remote_user;")
            .location(format!("proxy_cache_key {key};"))
            .start();
        let visit = |user| seen(proxy.send(login("/", user, "open sesame")));
        assert_eq!(["ann", "bob", "ann"].map(visit), ["MISS ann", "MISS bob", again]);
    }
}

#[test]
fn satisfy_weighs_the_address_against_the_password() {
    let rules = "set_real_ip_from 127.0.0.1; allow 192.0.2.1; deny all;";
    for (satisfy, expected) in [("all", [200, 401, 403, 403]), ("any", [200, 200, 200, 401])] {
        let proxy = guarded_file(&format!("{BASIC} {rules} satisfy {satisfy};"));
        let status = |(address, password)| {
            proxy.send(login("/a", "fay", password).with("X-Real-IP", address)).status
        };
        let (inside, outside, right) = ("192.0.2.1", "192.0.2.2", "open sesame");
        assert_eq!(
            [(inside, right), (inside, "x"), (outside, right), (outside, "x")].map(status),
            expected
        );
    }
}

#[test]
fn auth_delay_holds_back_only_a_refusal() {
    let proxy = guarded_file(&format!("{BASIC} auth_delay 300ms;"));
    let started = std::time::Instant::now();
    assert_eq!(proxy.get("/a").status, 401);
    assert!(started.elapsed().as_millis() >= 300);
    proxy.edit_configuration("300ms", "1h");
    proxy.reload();
    assert_eq!(proxy.send(login("/a", "fay", "open sesame")).status, 200);
}

/// `/auth` knows the cookies `ann` and `bob`. Any other path answers with the `X-User` that it is sent.
fn service() -> Origin {
    Origin::start(|request| match (request.path(), request.header("Cookie")) {
        ("/auth", Some(user @ ("ann" | "bob"))) => {
            Reply::status(204).with("X-User", user).max_age(60)
        }
        ("/auth", Some("banned")) => Reply::status(403),
        ("/auth", Some(_)) => Reply::status(302),
        ("/auth", None) => Reply::status(401).with("WWW-Authenticate", "Bearer"),
        ("/public", _) => Reply::ok("public").with("Cache-Control", "public, max-age=60"),
        _ => Reply::ok(request.header("X-User").unwrap_or("page")).max_age(60),
    })
}

fn asking(origin: &Origin, in_auth: &str, in_location: &str) -> Proxy {
    Setup::caching(origin)
        .server(format!("location = /auth {{ internal; proxy_pass http://%ORIGIN%; {in_auth} }}"))
        .location("auth_request /auth; auth_request_set $user $upstream_http_x_user;")
        .location(in_location)
        .start()
}

fn with_cookie(proxy: &Proxy, target: &str, cookie: &str) -> Response {
    proxy.send(Request::get(target).with("Cookie", cookie))
}

#[test]
fn auth_request_guards_a_hit() {
    let origin = service();
    let proxy = asking(&origin, "proxy_cache off;", "");
    assert_eq!(
        ["ann", "bob"].map(|user| seen(with_cookie(&proxy, "/", user))),
        ["MISS page", "HIT page"]
    );
    assert_eq!(["banned", "other"].map(|user| with_cookie(&proxy, "/", user).status), [403, 500]);
    let refused = proxy.get("/");
    assert_eq!((refused.status, refused.header("WWW-Authenticate")), (401, Some("Bearer")));
}

#[test]
fn the_body_goes_to_the_origin_and_not_to_the_auth_service() {
    let origin = service();
    let proxy = asking(&origin, "proxy_set_header X-Method $request_method;", "");
    assert_eq!(
        proxy.send(Request::new("POST", "/").with("Cookie", "ann").with_body("form")).status,
        200
    );
    let [asked, posted] = &origin.requests()[..] else { panic!("two requests") };
    assert_eq!(
        (&*asked.method, asked.header("X-Method"), asked.body.len()),
        ("GET", Some("POST"), 0)
    );
    assert_eq!((&*posted.method, &*posted.body), ("POST", &b"form"[..]));
}

#[test]
fn a_cached_auth_request_still_sets_its_variables() {
    let origin = service();
    let proxy = asking(
        &origin,
        "proxy_cache z; proxy_cache_key auth:$http_cookie;",
        "proxy_set_header X-User $user; proxy_cache_key $uri:$user;",
    );
    let visits = ["ann", "bob", "ann", "bob"].map(|user| seen(with_cookie(&proxy, "/", user)));
    assert_eq!(visits, ["MISS ann", "MISS bob", "HIT ann", "HIT bob"]);
    assert_eq!(origin.count_for("/auth"), 2);
    assert_eq!(proxy.get("/").status, 401);
}

#[test]
fn an_auth_request_whose_key_names_nobody_lets_nobody_else_in() {
    let origin = service();
    // The second is also the key of the page, whose 200 must not pass for the service's.
    for key in ["auth", "$request_uri"] {
        let proxy = asking(
            &origin,
            &format!("proxy_cache z; proxy_cache_key {key};"),
            "proxy_cache_key $request_uri;",
        );
        assert_eq!(seen(with_cookie(&proxy, "/", "ann")), "MISS page");
        assert_eq!(proxy.get("/").status, 401);
    }
}

#[test]
fn an_auth_request_is_not_cached_under_what_others_can_send_too() {
    let origin = service();
    for key in ["$cookie_absent", "$arg_token", "$http_accept_language", "$kind", "$net", "$copy"] {
        let proxy = Setup::caching(&origin)
            .http("map $http_cookie $kind { '' guest; default member; } geo $net { default far; }")
            .server("set $copy id=$cookie_absent;")
            .server(format!(
                "location = /auth {{ internal; proxy_pass http://%ORIGIN%; proxy_cache_key auth:{key}; }}"
            ))
            .location("auth_request /auth;")
            .start();
        let status = |cookie| {
            let request = Request::get("/?token=1").with("Accept-Language", "en");
            proxy.send(request.with("Cookie", cookie)).status
        };
        assert_eq!(["ann", "banned"].map(status), [200, 403], "{key}");
    }
}

#[test]
fn an_auth_request_is_cached_under_a_copy_of_the_proof() {
    let origin = service();
    for key in ["$piece", "$token"] {
        let proxy = Setup::caching(&origin)
            .http("map $http_cookie $piece { ~(.+) $1; }")
            .server(format!(
                "location = /auth {{ internal; proxy_pass http://%ORIGIN%; proxy_cache_key auth:{key}; }}"
            ))
            .location("set $token $arg_token; auth_request /auth; proxy_cache_key $host$uri;")
            .start();
        origin.forget_requests();
        let status = |user| with_cookie(&proxy, &format!("/?token={user}"), user).status;
        assert_eq!(["ann", "ann", "banned"].map(status), [200, 200, 403], "{key}");
        assert_eq!(origin.count_for("/auth"), 2, "{key}");
    }
}

#[test]
fn a_stored_page_does_not_pass_for_the_answer_to_an_auth_request() {
    let origin = service();
    // The cookie spells the key of the open page.
    for (of_auth, of_page) in [("$http_cookie", "$uri"), ("auth:$http_cookie", "$arg_v$uri")] {
        let proxy = Setup::caching(&origin)
            .server(format!(
                "location = /auth {{ internal; proxy_pass http://%ORIGIN%; proxy_cache_key {of_auth}; }}
                location /open {{ proxy_pass http://%ORIGIN%; proxy_cache_key {of_page}; }}"
            ))
            .location("auth_request /auth;")
            .start();
        assert_eq!(proxy.get("/open?v=auth:").status, 200);
        assert_eq!(with_cookie(&proxy, "/", "/open").status, 500, "{of_auth}");
    }
}

#[test]
fn an_auth_request_with_a_zone_of_its_own_may_have_any_key() {
    let origin = service();
    let proxy = asking(&origin, "proxy_cache_key $http_cookie;", "proxy_cache off;");
    assert_eq!(["ann", "ann"].map(|user| with_cookie(&proxy, "/", user).status), [200, 200]);
    assert_eq!(origin.count_for("/auth"), 1);
}

#[test]
fn what_is_known_of_a_user_is_followed_into_another_location() {
    let origin = service();
    for (first, second) in [
        ("auth_request_set $args u=$upstream_http_x_user; try_files /none @app;", ""),
        ("try_files /none /app?u=$user;", ""),
        ("try_files /none /app/$user;", ""),
        ("try_files /none =404; error_page 404 = /app?u=$user;", ""),
        ("try_files /none @app;", "root /home/$user; proxy_set_header X-Root $document_root;"),
    ] {
        let app = format!("{{ proxy_pass http://%ORIGIN%; {second} }}");
        let proxy = Setup::caching(&origin)
            .server("location = /auth { internal; proxy_pass http://%ORIGIN%; }")
            .server(format!(
                "proxy_cache_key $request_uri; location @app {app} location /app {app}"
            ))
            .location("auth_request /auth; auth_request_set $user $upstream_http_x_user;")
            .location(first)
            .start();
        let visit = |user| with_cookie(&proxy, "/", user).cache_status().to_owned();
        assert_eq!(["ann", "bob"].map(visit), ["MISS", "MISS"], "{first} {second}");
    }
}

#[test]
fn a_page_made_for_the_user_that_auth_request_named_is_not_shared() {
    let origin = service();
    let visits = |directives: &str, target| {
        let proxy = asking(&origin, "", directives);
        ["ann", "bob"].map(|user| seen(with_cookie(&proxy, target, user)))
    };
    let tell = "proxy_set_header X-User $user;";
    assert_eq!(visits(tell, "/"), ["MISS ann", "MISS bob"]);
    assert_eq!(visits(tell, "/public"), ["MISS public", "HIT public"]);
    assert_eq!(visits(&format!("{tell} proxy_cache_authorized on;"), "/"), ["MISS ann", "HIT ann"]);
}

#[test]
fn a_key_that_tells_less_than_the_origin_is_told_stores_nothing() {
    let origin = service();
    for directives in [
        "auth_request_set $kind $upstream_status; proxy_cache_key $kind$uri;",
        "set $early $user; proxy_cache_key $early$uri;",
    ] {
        let proxy = asking(&origin, "", &format!("proxy_set_header X-User $user; {directives}"));
        let visits = ["ann", "bob"].map(|user| seen(with_cookie(&proxy, "/", user)));
        assert_eq!(visits, ["MISS ann", "MISS bob"], "{directives}");
    }
}

#[test]
fn arguments_from_auth_request_are_cached_only_under_a_key_that_has_them() {
    let origin = service();
    for (key, second) in [("$request_uri", "MISS"), ("$uri?$args", "HIT")] {
        let directives =
            format!("auth_request_set $args u=$upstream_http_x_user; proxy_cache_key {key};");
        let proxy = asking(&origin, "", &directives);
        let visit = |user| with_cookie(&proxy, "/", user).cache_status().to_owned();
        assert_eq!(["ann", "bob", "ann"].map(visit), ["MISS", "MISS", second]);
    }
}

#[test]
fn a_name_is_followed_on_each_way_to_the_origin() {
    let origin = Origin::start(|_| Reply::ok("page").max_age(60));
    for (directives, second) in [
        ("set $who all; proxy_set_header X-User $who;", "HIT"),
        ("set $who $remote_user; proxy_set_header X-User $who;", "MISS"),
        ("if ($remote_user = ann) { set $who her; } proxy_set_header X-User $who;", "MISS"),
        ("if ($remote_user ~ (?<who>.+)) { } proxy_set_header X-User $who;", "MISS"),
        ("if ($remote_user ~ (.+)) { } set $who $1; proxy_set_header X-User $who;", "MISS"),
        ("rewrite ^ /$remote_user break;", "MISS"),
        ("if ($remote_user ~ (.+)) { } proxy_set_header X-User $1;", "MISS"),
        ("if ($remote_user ~ (.+)) { } rewrite (.+) /all$1 break;", "HIT"),
        ("if ($remote_user = ann) { rewrite ^ /hers break; }", "MISS"),
        ("if ($remote_user = ann) { set $args hers; }", "MISS"),
        ("if ($remote_user = ann) { proxy_pass http://%ORIGIN%/hers$uri; }", "MISS"),
        ("if ($remote_user = eve) { return 403; }", "HIT"),
        ("set $args u=$remote_user;", "MISS"),
        ("more_set_input_headers 'X-User: $remote_user';", "MISS"),
    ] {
        let proxy = Setup::caching(&origin)
            .file("users", USERS)
            .location(BASIC)
            .location("proxy_set_header Authorization ''; proxy_cache_key $request_uri;")
            .location(directives)
            .start();
        let visit = |user| proxy.send(login("/", user, "open sesame")).cache_status().to_owned();
        assert_eq!(["ann", "bob"].map(visit), ["MISS", second], "{directives}");
    }
}

use testbed::Setup;

#[test]
fn a_check_lists_every_problem_with_its_line() {
    let text =
        "pid master.pid;\nhttp {\n    proxy_cahce off;\n    ssi on;\n    include more.conf;\n}\n";
    let proxy = Setup::verbatim(text).file("more.conf", "\ngzip maybe;").prepare();
    let report = proxy.run(&["-t"]).failure();
    for expected in [
        ".conf:3; did you mean \"proxy_cache\"?",
        "(SSI) in ",
        "more.conf:2; it must be \"on\" or \"off\"",
    ] {
        assert!(report.contains(expected), "{report}");
    }
}

#[test]
fn a_file_from_notepad_serves() {
    let text = "\u{feff}location / {\r\n    return 200 \"café\r\n\";\r\n}\r\n";
    let saved: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let proxy = Setup::new().server("include site.conf;").file("site.conf", saved).start();
    assert_eq!(proxy.get("/").text(), "café\n");
}

#[test]
#[ignore = "needs nginx"]
fn debians_stock_files_load_with_one_warning() {
    let stock = std::fs::read_to_string("/etc/nginx/nginx.conf").unwrap();
    // A check opens the logs and binds the ports, so those stay in the test's own directory.
    let site = std::fs::read_to_string("/etc/nginx/sites-available/default").unwrap();
    let site =
        site.replace("listen 80", "listen %LISTEN%").replace("listen [::]:80 default_server;", "");
    let php = "location ~ \\.php$ { include snippets/fastcgi-php.conf; fastcgi_pass unix:/run/php/php-fpm.sock; }";
    let text = stock
        .replace("/run/nginx.pid", "master.pid")
        .replace("/var/log/nginx/", "")
        .replace("include /etc/nginx/modules-enabled/*.conf;", "")
        .replace("include /etc/nginx/sites-enabled/*;", &site)
        .replace(
            "server_name _;",
            &format!("server_name _; include /etc/nginx/proxy_params; {php}"),
        );
    let copied = ["snippets/fastcgi-php.conf", "fastcgi.conf"];
    let setup = copied.iter().fold(Setup::verbatim(text), |setup, name| {
        setup.file(name, std::fs::read(format!("/etc/nginx/{name}")).unwrap())
    });
    let outcome = setup.prepare().run(&["-t"]);
    assert_eq!(outcome.stderr.matches("[warn]").count(), 1, "{}", outcome.stderr);
    outcome.success();
}

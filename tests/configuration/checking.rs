use std::process::Command;
use testbed::{Outcome, Setup, program};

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
fn a_bad_certificate_is_reported_beside_other_errors() {
    let proxy = Setup::new()
        .server("listen %LISTEN% ssl; ssl_certificate bad.pem; ssl_certificate_key bad.pem;")
        .location("proxy_cahce off;")
        .file("bad.pem", "not a certificate")
        .prepare();
    let report = proxy.run(&["-t"]).failure();
    assert!(report.contains("bad.pem") && report.contains("proxy_cahce"), "{report}");
}

#[test]
fn a_condition_reads_an_argument_with_a_dash() {
    let proxy = Setup::new().location("if ($arg_a-b = 1) { return 201; } return 204;").start();
    assert_eq!((proxy.get("/?a-b=1").status, proxy.get("/?a=1").status), (201, 204));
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
    let mut check = Command::new(program("cache-master"));
    let outcome = Outcome::of(check.args(["-t", "-c", "/etc/nginx/nginx.conf"]));
    assert_eq!(outcome.stderr.matches("[warn]").count(), 1, "{}", outcome.stderr);
    outcome.success();

    let php =
        "location ~ php$ { include snippets/fastcgi-php.conf; fastcgi_pass unix:/run/php.sock; }";
    let setup = Setup::new().server("include proxy_params;").server(php);
    let copy =
        |setup: Setup, name| setup.file(name, std::fs::read(format!("/etc/nginx/{name}")).unwrap());
    let setup =
        ["proxy_params", "snippets/fastcgi-php.conf", "fastcgi.conf"].into_iter().fold(setup, copy);
    setup.prepare().run(&["-t"]).success();
}

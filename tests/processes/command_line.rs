use testbed::Setup;

use crate::support::*;

#[test]
fn a_check_starts_nothing_and_says_what_nginx_says() {
    let proxy = Setup::new()
        .http("include extra.conf;")
        .file("extra.conf", "# extra\n")
        .location("return 200;")
        .prepare();
    let outcome = proxy.run(&["-t"]);
    assert!(
        outcome.code == Some(0)
            && outcome.stderr.contains("syntax is ok")
            && outcome.stderr.contains("test is successful")
    );
    assert_eq!(proxy.run(&["-tq"]).stderr, "");
    assert!(
        proxy
            .run(&["-T"])
            .success()
            .contains(&proxy.expand("# configuration file %DIR%/extra.conf:\n# extra\n"))
    );
    assert!(!proxy.path("master.pid").exists());

    proxy.write("extra.conf", "sendfle on;\nkeepalive_timeout soon;\n");
    let errors = proxy.run(&["-t", "-q"]).failure();
    assert!(
        ["extra.conf:1", "extra.conf:2", "test failed"].iter().all(|part| errors.contains(part)),
        "{errors}"
    );
}

#[test]
fn versions_and_usage() {
    let proxy = Setup::new().prepare();
    for flag in ["-v", "-V"] {
        assert!(
            proxy.run(&[flag]).stderr.contains(concat!("cache-master/", env!("CARGO_PKG_VERSION")))
        );
    }
    assert!(proxy.run(&["-?"]).success().contains("reload"));
    assert_eq!(
        [&["-s", "pause"][..], &["-t", "reload"], &["--listen", "80"]]
            .map(|words| proxy.run(words).code),
        [Some(2); 3]
    );
}

#[test]
fn directives_and_the_error_log_can_come_from_flags() {
    let proxy = Setup::verbatim(
        "pid master.pid; events {} http { access_log off; server { listen %LISTEN%; } }",
    )
    .prepare();
    proxy.run(&["-g", "worker_processes 2;", "-e", "flag.log"]).success();
    let workers = running(&proxy, "worker");
    assert_eq!(workers.len(), 2);
    assert_eq!(proxy.get("/absent").status, 404);
    testbed::wait_until("the error in flag.log", || proxy.read("flag.log").contains("[error]"));

    proxy.run(&["-s", "reload"]).success();
    wait_for_new(&proxy, "worker", 2, &workers);
    proxy.run(&["-s", "quit"]).success();
    testbed::wait_until("every process to end", || proxy.pids().is_empty());
}

#[test]
fn the_manual_and_completions_name_every_subcommand() {
    let proxy = Setup::new().prepare();
    for document in ["man", "bash", "zsh", "fish"] {
        let text = proxy.run(&["generate", document]).success();
        assert!(
            ["reload", "reopen", "quit", "stop", "upgrade", "status", "json", "origin"]
                .iter()
                .all(|word| text.contains(word)),
            "{document}"
        );
    }
    assert!(proxy.run(&["generate", "man-conf"]).success().contains("proxy_cache_path"));
}

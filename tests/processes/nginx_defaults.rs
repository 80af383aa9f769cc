//! `--nginx`, beside a stand-in that answers `nginx -V`.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use testbed::{Origin, Outcome, Reply, Setup, process, program, wait_for, wait_until};

const NGINX: &str = r#"#!/bin/sh
echo "configure arguments: --prefix=%DIR%/share --conf-path=%DIR%/nginx.conf \
--with-cc-opt='-O2 --prefix=/wrong' --http-log-path='%DIR%/the access.log' --pid-path=../master.pid \
--http-proxy-temp-path=%DIR%/spool --error-log-path=%DIR%/error.log --with-threads" >&2
"#;

#[test]
fn the_paths_and_the_process_name_are_those_of_nginx_also_after_an_upgrade() {
    let origin = Origin::start(|_| Reply::ok("far"));
    let text = "error_log error.log notice;
        http { server { listen %LISTEN%; location /far { proxy_pass http://%ORIGIN%; } } }";
    let proxy = Setup::verbatim(text).origin(&origin).file("share/html/near", "near").prepare();
    proxy.write("bin/nginx", proxy.expand(NGINX));
    fs::set_permissions(proxy.path("bin/nginx"), Permissions::from_mode(0o755)).unwrap();
    let command = |argument| {
        let mut command = std::process::Command::new(program("cache-master"));
        command.args(["--nginx", argument]).env("PATH", proxy.path("bin"));
        command
    };
    let group = process::Group::default();
    let mut first = group.spawn(&mut command("--foreground"));
    let master = || proxy.read("master.pid").trim().parse::<u32>().ok();
    // What `start-stop-daemon --name` compares.
    let name = |pid| fs::read_to_string(format!("/proc/{pid}/comm")).unwrap();
    assert_eq!(name(wait_for("the pid file", master)), "nginx\n");

    Outcome::of(&mut command("upgrade")).success();
    wait_for("the old master's exit", || first.try_wait().unwrap());
    assert_eq!(name(master().unwrap()), "nginx\n");
    assert_eq!([proxy.get("/near").text(), proxy.get("/far").text()], ["near", "far"]);
    wait_until("the access log", || proxy.read("the access.log").contains("GET /far"));
    assert!(proxy.path("spool").is_dir());
    assert!(proxy.read("share/error.log").contains("new binary"));

    proxy.edit_configuration("error_log error.log notice;", "");
    Outcome::of(&mut command("reload")).success();
    assert_eq!(proxy.get("/absent").status, 404);
    proxy.wait_for_log("absent");
    Outcome::of(&mut command("stop")).success();
}

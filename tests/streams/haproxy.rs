//! Behind HAProxy, which sends each version of the PROXY protocol, also in its health checks.

use std::fs::File;
use std::process::Command;

use testbed::{Client, Origin, Outcome, Reply, Setup, process, wait_until};

const CONFIGURATION: &str = "
defaults
    mode tcp
    timeout connect 20s
    timeout client 20s
    timeout server 20s
    timeout check 20s
    option log-health-checks
listen first
    bind 127.0.0.1:%PORT3%
    option httpchk GET /health
    server cache %LISTEN% send-proxy check
listen second
    bind 127.0.0.1:%PORT4%
    option httpchk GET /health
    server cache %LISTEN% send-proxy-v2 proxy-v2-options crc32c check
listen secure
    bind 127.0.0.1:%PORT5%
    server cache 127.0.0.1:%PORT2% send-proxy-v2
";

#[test]
#[ignore = "needs haproxy, curl and openssl"]
fn misses_and_hits_know_the_client_behind_the_balancer() {
    let origin = Origin::start(|_| Reply::ok("page").max_age(600));
    let proxy = Setup::caching(&origin)
        .server(
            "listen %LISTEN% proxy_protocol; listen 127.0.0.1:%PORT2% ssl http2 proxy_protocol;",
        )
        .server("ssl_certificate site.crt; ssl_certificate_key site.key;")
        .server("set_real_ip_from 127.0.0.1; real_ip_header proxy_protocol;")
        .server("location = /health { return 204; }")
        .location("deny 127.0.0.9; proxy_set_header X-Real-IP $remote_addr;")
        .location("add_header X-Seen '$remote_addr $upstream_cache_status';")
        .prepare();
    let run = |line: &str| {
        let mut shell = Command::new("sh");
        Outcome::of(shell.args(["-c", &proxy.expand(line)]).current_dir(proxy.prefix())).success()
    };
    run("openssl req -x509 -newkey ed25519 -nodes -subj /CN=site -keyout site.key -out site.crt");
    proxy.start();

    proxy.write("haproxy.cfg", proxy.expand(CONFIGURATION));
    let (haproxy, log) = (process::Group::default(), File::create(proxy.path("haproxy.log")));
    let mut command = Command::new("/usr/sbin/haproxy");
    command.args(["-db", "-f", "haproxy.cfg"]).current_dir(proxy.prefix()).stderr(log.unwrap());
    #[expect(clippy::zombie_processes, reason = "the group ends it")]
    haproxy.spawn(&mut command);
    wait_until("both health checks", || {
        proxy.read("haproxy.log").matches("Layer7 check passed").count() >= 2
            && Client::try_connect(proxy.other_port(5)).is_ok()
    });

    let get = |from: &str, url: &str| {
        let report = "%{http_code} %{http_version} %header{x-seen}";
        run(&format!("curl -sk --noproxy '*' --interface {from} -o /dev/null -w '{report}' {url}"))
    };
    assert_eq!(get("127.0.0.5", "http://127.0.0.1:%PORT3%/"), "200 1.1 127.0.0.5 MISS");
    assert_eq!(origin.last_request().header("X-Real-IP"), Some("127.0.0.5"));
    assert_eq!(get("127.0.0.6", "http://127.0.0.1:%PORT4%/"), "200 1.1 127.0.0.6 HIT");
    assert_eq!(get("127.0.0.7", "https://127.0.0.1:%PORT5%/"), "200 2 127.0.0.7 HIT");
    assert_eq!(get("127.0.0.9", "http://127.0.0.1:%PORT4%/"), "403 1.1 ");
}

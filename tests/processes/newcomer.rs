//! Running with no configuration file.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::{Child, Command};

use tempfile::TempDir;
use testbed::{
    Client, Origin, Outcome, Reply, Response, Signal, free_port, process, program, wait_for,
};

struct Foreground {
    master: Child,
    port: u16,
    greeting: String,
    _group: process::Group,
    temporary: TempDir,
}

impl Foreground {
    fn start(arguments: &[&str], environment: &[(&str, PathBuf)]) -> Self {
        let (group, temporary, port) =
            (process::Group::default(), tempfile::tempdir().unwrap(), free_port());
        fs::set_permissions(temporary.path(), Permissions::from_mode(0o755)).unwrap();
        let output = temporary.path().join("output");
        let mut command = Command::new(program("cache-master"));
        command
            .args(arguments)
            .args(["--listen", &port.to_string()])
            .env("TMPDIR", temporary.path())
            .env_remove("NOTIFY_SOCKET");
        command.envs(environment.iter().cloned());
        let master = group.spawn(command.stdout(File::create(&output).unwrap()));
        let greeting = wait_for("the greeting", || {
            fs::read_to_string(&output).ok().filter(|text| text.contains("Ctrl-C"))
        });
        group.zone_files();
        Self { master, port, greeting, _group: group, temporary }
    }

    fn get(&self, target: &str) -> Response {
        Client::connect(self.port).get(target)
    }
}

#[test]
fn a_site_is_cached_with_no_configuration() {
    let origin = Origin::start(|request| {
        Reply::ok(format!("{} {}", request.header("Host").unwrap(), request.target))
    });
    let mut server =
        Foreground::start(&["--origin", &format!("http://{}/pub/", origin.address())], &[]);
    let (miss, hit) = (server.get("/a?b"), server.get("/a?b"));
    assert_eq!(
        (hit.text(), origin.count()),
        (format!("{} /pub/a?b", origin.address()).as_str(), 1)
    );
    assert!(
        miss.header("Cache-Status").unwrap().contains("fwd=")
            && hit.header("Cache-Status").unwrap().contains("hit")
    );
    assert!(
        server.greeting.contains(&format!("Dashboard: http://127.0.0.1:{}/_cache/", server.port))
    );
    assert!(
        server.get("/_cache/").text().contains("<html")
            && server.get("/_cache/metrics").text().contains("# TYPE")
    );

    let status = server
        .greeting
        .lines()
        .find_map(|line| line.strip_prefix("Status:"))
        .unwrap()
        .split_whitespace()
        .skip(1);
    assert!(
        Outcome::of(Command::new(program("cache-master")).args(status)).success().contains("site")
    );

    process::kill(server.master.id(), Signal::SIGINT);
    assert!(server.master.wait().unwrap().success());
    assert_eq!(fs::read_dir(server.temporary.path()).unwrap().count(), 1);
}

#[test]
fn the_demo_does_what_its_greeting_says() {
    let server = Foreground::start(&["demo"], &[]);
    let targets = server.greeting.lines().filter_map(|line| {
        line.trim()
            .strip_prefix(&format!("curl -i http://127.0.0.1:{}", server.port))?
            .split(' ')
            .next()
    });
    let responses: Vec<_> = targets.map(|target| server.get(target)).collect();
    assert_eq!(
        responses.iter().map(Response::cache_status).collect::<Vec<_>>(),
        ["MISS", "HIT", "MISS"]
    );
    assert!(responses[2].header("Cache-Status").unwrap().contains("no-store"));

    let run = |label: &str, more: &[&str]| {
        let command = server.greeting.lines().find_map(|line| line.strip_prefix(label)).unwrap();
        let arguments = command.split_whitespace().skip(1);
        Outcome::of(Command::new(program("cache-master")).args(arguments).args(more)).success()
    };
    assert!(run("Costliest:", &["--seconds", "1"]).contains("KEYS BY REQUESTS"));
    assert!(run("Advice:", &[]).contains("zone site: 3 requests"));
}

#[test]
fn an_origin_without_a_scheme_is_explained() {
    let outcome =
        Outcome::of(Command::new(program("cache-master")).args(["--origin", "localhost"]));
    assert!(outcome.failure().contains("as in https://example.com"));
}

#[test]
#[ignore = "needs openssl"]
fn an_https_origin_must_have_a_trusted_certificate() {
    let origin = testbed::Setup::new()
        .server("listen %LISTEN% ssl; ssl_certificate own.pem; ssl_certificate_key own.key; return 200 $ssl_server_name;")
        .prepare();
    for name in ["own", "other"] {
        let request = format!(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost \
             -addext subjectAltName=DNS:localhost -keyout {name}.key -out {name}.pem"
        );
        Outcome::of(Command::new("openssl").args(request.split(' ')).current_dir(origin.prefix()))
            .success();
    }
    origin.start();
    let url = format!("https://localhost:{}", origin.port());
    let trusting = |file| {
        Foreground::start(&["--origin", &url], &[("SSL_CERT_FILE", origin.path(file))]).get("/")
    };
    assert_eq!((trusting("own.pem").text(), trusting("other.pem").status), ("localhost", 502));
}

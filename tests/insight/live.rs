//! `cache-master tail` and `top`.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::process::{Child, Command, Stdio};

use serde_json::{Value, json};
use testbed::{Origin, Proxy, Reply, Request, Setup, Signal, process, wait_for, wait_until};

use crate::{origin, setup};

/// A command that runs beside the test, with its output in files.
struct Watcher<'a> {
    proxy: &'a Proxy,
    name: String,
    child: Child,
}

impl<'a> Watcher<'a> {
    fn start(proxy: &'a Proxy, arguments: &str) -> Self {
        let watcher = Self::spawn(proxy, proxy.command().args(arguments.split(' ')));
        wait_until("it to watch", || watcher.errors().contains("watching"));
        watcher
    }

    fn spawn(proxy: &'a Proxy, command: &mut Command) -> Self {
        let name = format!("watcher-{}", fastrand::u64(..));
        let [out, errors] =
            ["out", "errors"].map(|it| File::create(proxy.path(&format!("{name}.{it}"))).unwrap());
        let child = command.stdin(Stdio::piped()).stdout(out).stderr(errors).spawn().unwrap();
        Self { proxy, name, child }
    }

    fn output(&self) -> String {
        self.proxy.read(&format!("{}.out", self.name))
    }

    fn errors(&self) -> String {
        self.proxy.read(&format!("{}.errors", self.name))
    }

    fn lines(&self) -> Vec<Value> {
        let output = self.output();
        let whole = output.split_inclusive('\n').filter(|line| line.ends_with('\n'));
        whole.map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    #[track_caller]
    fn wait_for_lines(&self, count: usize) -> Vec<Value> {
        wait_for(&format!("{count} lines"), || Some(self.lines()).filter(|it| it.len() >= count))
    }

    fn has_succeeded(&mut self) -> bool {
        wait_for("its end", || self.child.try_wait().unwrap()).success()
    }
}

impl Drop for Watcher<'_> {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
    }
}

/// The word that makes the workers write.
fn watchers(proxy: &Proxy) -> u64 {
    let mut open = fs::read_dir(format!("/proc/{}/fd", proxy.pid())).unwrap().flatten();
    let is_feed = |it: &fs::DirEntry| {
        fs::read_link(it.path()).is_ok_and(|name| name.to_string_lossy().contains("memfd:live"))
    };
    let mut word = [0; 8];
    File::open(open.find(is_feed).unwrap().path()).unwrap().read_exact_at(&mut word, 0).unwrap();
    u64::from_ne_bytes(word)
}

fn fields(line: &Value, names: &str) -> Value {
    names.split(' ').map(|name| line.get(name).unwrap().clone()).collect()
}

#[test]
fn tail_tells_what_became_of_each_request() {
    let origin = origin();
    let proxy = setup(&origin).server("location /own { return 204; }").start();
    proxy.get("/before");
    wait_until("it to be over", || proxy.zone("z")["requests"] == 1);
    let (tail, text) = (Watcher::start(&proxy, "tail --json"), Watcher::start(&proxy, "tail"));
    for (index, target) in ["/a", "/a", "/cookie", "/own"].into_iter().enumerate() {
        proxy.get(target);
        tail.wait_for_lines(index + 1);
    }
    let lines = tail.lines();
    let names = "zone key status reason code bytes origin_bytes uri";
    assert_eq!(
        lines.iter().map(|line| fields(line, names)).collect::<Value>(),
        json!([
            ["z", "/a", "MISS", "absent", 200, 10, 10, "/a"],
            ["z", "/a", "HIT", null, 200, 10, 0, "/a"],
            ["z", "/cookie", "MISS", "set-cookie", 200, 10, 10, "/cookie"],
            [null, null, null, null, 204, 0, 0, "/own"],
        ])
    );
    let number = |name: &str| lines[0][name].as_f64().unwrap();
    assert!(0.0 < number("origin_seconds") && number("origin_seconds") <= number("seconds"));
    assert!(
        (std::time::UNIX_EPOCH.elapsed().unwrap().as_secs_f64() - number("time")).abs() < 600.0
    );
    assert_eq!(
        fields(&lines[1], "origin_seconds client method"),
        json!([null, "127.0.0.1", "GET"])
    );

    wait_until("the text", || text.output().ends_with("GET /own\n"));
    let output = text.output();
    let words: Vec<_> = output.lines().nth(2).unwrap().split_whitespace().collect();
    assert_eq!(words[1..7], ["z", "MISS", "set-cookie", "200", "10", "B"]);
}

#[test]
fn filters_choose_requests() {
    let origin = origin();
    let proxy = Setup::caching(&origin)
        .http("proxy_cache_key k$request_uri; proxy_cache_path %DIR%/other keys_zone=other:1m;")
        .server("location /other { proxy_pass http://%ORIGIN%; proxy_cache other; }")
        .start();
    let cases = [
        ("--zone other", json!(["/other"])),
        ("--status hit", json!(["/a/1"])),
        ("--reason set-cookie,expired", json!(["/cookie"])),
        ("--prefix /a/ --status MISS", json!(["/a/1", "/a/2"])),
        ("--prefix k/c --prefix k/o", json!(["/cookie", "/other"])),
    ];
    let tails =
        cases.each_ref().map(|(it, _)| Watcher::start(&proxy, &format!("tail --json {it}")));
    let mut client = proxy.connect();
    for target in ["/a/1", "/a/1", "/cookie", "/other", "/a/2"] {
        client.get(target);
    }
    assert!(proxy.run(&["tail", "--zone", "y"]).failure().contains("there is no zone \"y\""));
    assert_eq!(proxy.run(&["top", "--reason", "luck"]).code, Some(2));
    proxy.stop();
    for (mut tail, (filter, expected)) in tails.into_iter().zip(cases) {
        assert!(tail.has_succeeded());
        let uris: Value = tail.lines().iter().map(|line| line["uri"].clone()).collect();
        assert_eq!(uris, expected, "{filter}");
    }
    assert!(proxy.run(&["tail"]).failure().contains("no master is running"));
}

#[test]
fn it_hears_every_worker_through_reloads_deaths_and_upgrades() {
    let origin = origin();
    let proxy = setup(&origin).workers(3).start();
    assert_eq!(watchers(&proxy), 0);
    let (tail, mut sent) = (Watcher::start(&proxy, "tail --json"), 0);
    let mut send_some = || {
        testbed::in_parallel(20, |number| proxy.get(&format!("/{}", sent + number)));
        sent += 20;
        let keys = tail.wait_for_lines(sent).into_iter().map(|line| line["key"].to_string());
        assert_eq!(keys.collect::<BTreeSet<_>>().len(), sent);
    };
    send_some();
    proxy.reload();
    send_some();
    let workers = proxy.pids_of("cache-worker");
    workers.iter().for_each(|pid| process::kill(*pid, Signal::SIGKILL));
    wait_until("their end", || !workers.iter().any(|pid| process::is_alive(*pid)));
    send_some();
    let old = proxy.pid();
    proxy.run(&["upgrade"]).success();
    wait_until("the old master's end", || !process::is_alive(old));
    send_some();
    assert!(!tail.errors().contains("lost"));
    drop(tail);
    wait_until("the workers to stop writing", || watchers(&proxy) == 0);
}

#[test]
fn a_reader_that_is_stopped_through_an_upgrade_and_then_killed_no_longer_counts() {
    let origin = origin();
    let proxy = setup(&origin).start();
    let (tail, old) = (Watcher::start(&proxy, "tail"), proxy.pid());
    process::kill(tail.child.id(), Signal::SIGSTOP);
    proxy.run(&["upgrade"]).success();
    wait_until("the old master's end", || !process::is_alive(old));
    assert_eq!(watchers(&proxy), 1);
    drop(tail);
    wait_until("the workers to stop writing", || watchers(&proxy) == 0);
}

#[test]
fn a_stopped_reader_loses_lines_and_is_told_how_many() {
    let origin = origin();
    let proxy = setup(&origin).start();
    let tail = Watcher::start(&proxy, "tail --json");
    process::kill(tail.child.id(), Signal::SIGSTOP);
    wait_until("it to stop", || process::is_stopped(tail.child.id()));
    let (mut client, long) = (proxy.connect(), format!("/{}", "x".repeat(5000)));
    (0..300).for_each(|_| assert_eq!(client.get(&long).status, 200));
    wait_until("them to be over", || proxy.zone("z")["requests"] == 300);
    process::kill(tail.child.id(), Signal::SIGCONT);
    wait_until("its complaint", || tail.errors().contains("lost "));
    client.get("/last");
    wait_until("the next line", || tail.lines().last().is_some_and(|it| it["key"] == "/last"));
    assert!(tail.errors().contains(&format!("lost {} lines", 301 - tail.lines().len())));
}

#[test]
fn control_characters_never_reach_the_terminal() {
    let origin = origin();
    let proxy = Setup::caching(&origin).http("proxy_cache_key $uri;").start();
    let all = ["tail --json", "tail", "top --json", "top"].map(|it| Watcher::start(&proxy, it));
    proxy.get("/%1b%5b2J%0a%7f%c2%9b%e2%80%a8%e2%80%ae%ff%c3%a9.");
    for watcher in &all {
        wait_until("the key", || watcher.output().contains("é."));
        assert!(!watcher.output().contains(|one: char| one.is_control() && one != '\n'));
        assert!(!watcher.output().contains(['\u{2028}', '\u{202e}']));
    }
    assert_eq!(
        all[0].wait_for_lines(1)[0]["key"],
        "/\x1b[2J\n\x7f\u{9b}\u{2028}\u{202e}\u{fffd}é."
    );
    assert!(all[1].output().contains(r"/\u{1b}[2J\n\u{7f}\u{9b}\u{2028}\u{202e}\xffé."));
}

#[test]
fn top_ranks_what_the_origin_was_asked_for() {
    let origin = Origin::start(|request| match request.path() {
        "/files/big/one" => Reply::seeded(1, 5000).max_age(600).ranged(request),
        "/app/me" => Reply::ok("me").with("Cache-Control", "private"),
        _ => Reply::ok("page").max_age(600),
    });
    let proxy = setup(&origin)
        .server(
            "location /files/ { proxy_pass http://%ORIGIN%; slice 2000;
                                proxy_set_header Range $slice_range; proxy_cache_key $uri$slice_range; }",
        )
        .start();
    let mut top = Watcher::start(&proxy, "top --json --seconds 600 --rows 2");
    let mut tail = Watcher::start(&proxy, "tail --json --subrequests --prefix /files/");
    (0..9).for_each(|_| _ = proxy.get("/app/page"));
    (0..4).for_each(|_| _ = proxy.get("/app/me"));
    proxy.send(Request::get("/files/big/one"));
    proxy.run(&["quit", "--wait"]).success();
    assert!(top.has_succeeded());

    assert!(tail.has_succeeded());
    let slices = tail.lines().into_iter().filter(|line| line["subrequest"] == true);
    let fetched = slices.map(|line| line["origin_bytes"].as_u64().unwrap());
    assert_eq!(fetched.collect::<BTreeSet<_>>(), [1000, 2000].into());

    let [report] = top.lines().try_into().unwrap();
    assert_eq!(
        fields(&report, "requests origin_requests origin_bytes lost"),
        json!([14, 8, 5012, 0])
    );
    assert_eq!(
        report["keys_by_requests"][0],
        json!({"zone": "z", "key": "/app/me", "requests": 4, "bytes": 8, "reasons": {"private": 4}})
    );
    assert_eq!(report["keys_by_bytes"][0]["key"], "/files/big/onebytes=0-1999");
    assert_eq!(
        report["prefixes_by_requests"][0],
        json!({"prefix": "/app/", "requests": 5, "bytes": 12, "reasons": {"private": 4, "absent": 1}})
    );
    let by_bytes = report["prefixes_by_bytes"].as_array().unwrap().iter();
    assert_eq!(
        by_bytes.map(|it| fields(it, "prefix bytes")).collect::<Value>(),
        json!([["/files/", 5000], ["/files/big/", 5000]])
    );
}

#[test]
fn top_with_seconds_prints_one_report() {
    let origin = origin();
    let output = setup(&origin).start().run(&["top", "--seconds", "1"]).success();
    assert_eq!(output.matches("0 requests, 0 to the origin").count(), 1, "{output}");
}

#[test]
#[ignore = "needs script"]
fn top_refreshes_a_terminal_in_place() {
    let origin = origin();
    let proxy = setup(&origin).start();
    let line = format!(
        "stty rows 20 cols 70; exec {} -p {} -c nginx.conf top",
        testbed::program("cache-master").display(),
        proxy.prefix().display()
    );
    let mut top = Watcher::spawn(&proxy, Command::new("script").args(["-qec", &line, "/dev/null"]));
    wait_until("the first screen", || top.output().contains("\x1b[J"));
    (0..30).for_each(|number| _ = proxy.get(&format!("/{number}/{}", "x".repeat(100))));
    wait_until("them to be shown", || top.output().contains("30 to the origin"));
    proxy.stop();
    assert!(top.has_succeeded());
    let output = top.output();
    let screen = output.rsplit("\x1b[H").next().unwrap().replace("\x1b[K", "");
    assert!(screen.lines().count() <= 20 && screen.contains("PREFIXES BY BYTES"), "{screen}");
    assert!(screen.lines().all(|line| line.len() < 70), "{screen}");
}

use std::fs;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::{Duration, Instant};

use tempfile::TempDir;
use testbed::{Failure, Gate, Origin, Proxy, Reply, Request, program, wait_for, wait_until};

pub const PROGRAMS: [&str; 4] = ["cache-master", "cache-worker", "cache-manager", "cache-loader"];

/// Answers every path with the path itself, cacheable.
pub fn echo_origin() -> Origin {
    Origin::start(|request| Reply::ok(request.target.clone()).max_age(600))
}

/// As `echo_origin`, but `/held` stops half way through its body until the gate opens.
pub fn holding_origin() -> (Origin, Gate) {
    let gate = Gate::new();
    let held = gate.clone();
    let origin = Origin::start(move |request| match request.path() {
        "/held" => Reply::seeded(1, HELD_LENGTH).max_age(600).hold_at(HELD_LENGTH / 2, &held),
        _ => Reply::ok(request.target.clone()).max_age(600),
    });
    (origin, gate)
}

pub const HELD_LENGTH: usize = 200_000;

/// A client that has the beginning of `/held`.
pub fn begin_held(proxy: &Proxy) -> testbed::Client {
    let mut client = proxy.begin(Request::get("/held"));
    client.read_body(1);
    client
}

#[track_caller]
pub fn finish_held(mut client: testbed::Client) {
    assert!(client.response().body == testbed::seeded(1, HELD_LENGTH));
}

/// The processes that `status` lists as running in this role.
pub fn running(proxy: &Proxy, role: &str) -> Vec<u32> {
    let status = proxy.status();
    let processes = status["processes"].as_array().unwrap().iter();
    processes
        .filter(|it| it["role"] == role && it["state"] == "running")
        .map(|it| it["pid"].as_u64().unwrap() as u32)
        .collect()
}

/// Waits until `count` processes of the role run, none of which is in `gone`.
#[track_caller]
pub fn wait_for_new(proxy: &Proxy, role: &str, count: usize, gone: &[u32]) -> Vec<u32> {
    wait_for(&format!("{count} new of {role}"), || {
        Some(running(proxy, role))
            .filter(|pids| pids.len() == count && pids.iter().all(|pid| !gone.contains(pid)))
    })
}

/// A worker that is quitting promises to keep an idle connection for a second, and no longer.
fn is_past_grace(last_asked: Instant) -> bool {
    last_asked.elapsed() >= Duration::from_secs(1)
}

/// Runs `event` `times` times while clients ask for hits and misses, and fails if any request does.
pub fn under_load(proxy: &Proxy, times: usize, event: impl Fn(usize)) {
    struct StopOnDrop<'a>(&'a AtomicBool);
    impl Drop for StopOnDrop<'_> {
        fn drop(&mut self) {
            self.0.store(true, Relaxed);
        }
    }
    let (stop, answered) = (AtomicBool::new(false), AtomicUsize::new(0));
    let client = |modulus: usize, keep_alive: bool| {
        let _failure_ends_the_test = StopOnDrop(&stop);
        let mut kept = None;
        for number in (0..).take_while(|_| !stop.load(Relaxed)) {
            let target = format!("/{modulus}/{}", number % modulus);
            let asked = Instant::now();
            let (mut connection, last_asked) =
                kept.take().map_or_else(|| (proxy.connect(), None), |(kept, at)| (kept, Some(at)));
            let response = match connection.try_send(Request::get(&target)) {
                Err(Failure::Closed) if last_asked.is_some_and(is_past_grace) => continue,
                response => response.expect("a whole response"),
            };
            kept = (keep_alive && response.header("Connection") != Some("close"))
                .then_some((connection, asked));
            assert_eq!((response.status, response.text()), (200, target.as_str()));
            answered.fetch_add(1, Relaxed);
            std::thread::sleep(Duration::from_millis(1));
        }
    };
    let let_some_through = || {
        let goal = answered.load(Relaxed) + 10;
        wait_until("more requests", || answered.load(Relaxed) >= goal || stop.load(Relaxed));
    };
    std::thread::scope(|scope| {
        let _end_of_load = StopOnDrop(&stop);
        scope.spawn(|| client(5, false));
        scope.spawn(|| client(7, true));
        scope.spawn(|| client(1000, false));
        for round in 0..times {
            let_some_through();
            event(round);
        }
        let_some_through();
    });
}

/// A directory with the four programs, in which a test can replace them.
pub fn installation() -> TempDir {
    let directory = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    PROGRAMS.iter().for_each(|name| install(&directory, name, &program(name)));
    directory
}

/// Replaces a program by rename, as a package manager does. The copy is made by another process,
/// because a descriptor open for writing here could leak into a fork and make the file busy.
pub fn install(directory: &TempDir, name: &str, source: &std::path::Path) {
    let draft = directory.path().join("draft");
    if fs::hard_link(source, &draft).is_err() {
        testbed::Outcome::of(std::process::Command::new("cp").arg(source).arg(&draft)).success();
    }
    fs::rename(&draft, directory.path().join(name)).unwrap();
    let _ = fs::remove_file(draft);
}

/// A line of `/proc/PID/status`, without its name.
pub fn process_field(pid: u32, name: &str) -> String {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    status
        .lines()
        .find_map(|line| line.strip_prefix(name)?.strip_prefix(':'))
        .unwrap()
        .trim()
        .to_owned()
}

/// The error is one line, and has each of these in it.
#[track_caller]
pub fn assert_one_line(stderr: &str, parts: &[&str]) {
    assert!(
        stderr.lines().count() == 1 && parts.iter().all(|part| stderr.contains(part)),
        "{stderr:?} should be one line with {parts:?}"
    );
}

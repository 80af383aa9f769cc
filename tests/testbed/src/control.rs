//! Starting, signalling and questioning a [`Proxy`].

use crate::proxy::{CONFIGURATION, OUTPUT, PID_FILE};
use crate::wait::wait_within;
use crate::{PATIENCE, Proxy, Signal, process, wait_for, wait_until};
use serde_json::Value;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::PoisonError;
use std::time::Duration;

/// How a command ended.
#[derive(Debug)]
pub struct Outcome {
    /// `None` after a signal.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    /// Runs any command to its end. A browser's first start on a cold disk can be very slow.
    #[track_caller]
    pub fn of(command: &mut Command) -> Self {
        Self::in_group(&process::Group::default(), command, 6 * PATIENCE)
    }

    /// Output goes to files, since a daemon that the command leaves behind could hold a pipe open.
    #[track_caller]
    fn in_group(group: &process::Group, command: &mut Command, limit: Duration) -> Self {
        let files = [(); 2].map(|()| tempfile::NamedTempFile::new().expect("a file for output"));
        let [stdout, stderr] =
            files.each_ref().map(|file| file.reopen().expect("a file for output"));
        let mut child = group.spawn(command.stdin(Stdio::null()).stdout(stdout).stderr(stderr));
        let status = wait_within(limit, &format!("the end of {command:?}"), || {
            child.try_wait().expect("the command's status")
        });
        let [stdout, stderr] = files
            .map(|file| String::from_utf8_lossy(&fs::read(file).expect("output")).into_owned());
        Self { code: status.code(), stdout, stderr }
    }

    /// The standard output of a command that must have succeeded.
    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!(self.code, Some(0), "{self:#?}");
        self.stdout
    }

    /// The standard error of a command that must have failed.
    #[track_caller]
    pub fn failure(self) -> String {
        assert!(matches!(self.code, Some(1..)), "{self:#?}");
        self.stderr
    }

    /// The standard output as JSON, whatever the exit code.
    #[track_caller]
    pub fn json(&self) -> Value {
        let parsed = serde_json::from_str(&self.stdout);
        assert!(parsed.is_ok(), "not JSON: {self:#?}");
        parsed.unwrap_or_default()
    }
}

impl Proxy {
    /// `cache-master -p PREFIX/ -c nginx.conf`, ready for more arguments.
    pub fn command(&self) -> Command {
        self.invoke(&[], &self.executable(), CONFIGURATION)
    }

    /// Runs `cache-master` on this prefix, as in `run(&["purge", "--all"])`.
    #[track_caller]
    pub fn run(&self, arguments: &[&str]) -> Outcome {
        self.zone_files();
        Outcome::in_group(&self.group, self.command().args(arguments), PATIENCE)
    }

    /// Starts the product, and returns once the pid file names it.
    #[track_caller]
    pub fn start(&self) {
        self.start_after(|| ());
    }

    /// As `start`, from a new thread that has run `prepare`. The server inherits what that sets.
    #[track_caller]
    pub fn start_after(&self, prepare: impl FnOnce() + Send) {
        self.launch(&self.executable(), CONFIGURATION, prepare);
    }

    /// Starts real nginx on the same prefix and configuration.
    #[track_caller]
    pub fn start_nginx(&self) {
        let paths = "http { uwsgi_temp_path uwsgi_temp; scgi_temp_path scgi_temp;";
        self.write("real-nginx.conf", self.read(CONFIGURATION).replacen("http {", paths, 1));
        let debian = Path::new("/usr/sbin/nginx");
        self.launch(
            if debian.exists() { debian } else { Path::new("nginx") },
            "real-nginx.conf",
            || (),
        );
    }

    /// Stops with QUIT, and waits until every process has gone.
    #[track_caller]
    pub fn stop(&self) {
        self.signal(Signal::SIGQUIT);
        self.wait_for_exit();
    }

    #[track_caller]
    pub fn restart(&self) {
        self.stop();
        self.start();
    }

    /// Runs the `reload` subcommand, which must succeed.
    #[track_caller]
    pub fn reload(&self) {
        self.run(&["reload"]).success();
    }

    /// Signals the master that the pid file names.
    #[track_caller]
    pub fn signal(&self, signal: Signal) {
        self.zone_files();
        process::kill(self.pid(), signal);
    }

    /// Waits until every process has gone, and returns how the master that was started ended.
    #[track_caller]
    pub fn wait_for_exit(&self) -> ExitStatus {
        wait_until("every process to end", || self.pids().is_empty());
        let master = self.master.lock().unwrap().take();
        master.expect("a started master").wait().expect("the master's status")
    }

    /// `kill -9` for every process. The zones stay.
    pub fn kill_all(&self) {
        self.adopt_daemon();
        self.group.kill_all();
        if let Some(mut master) = self.master.lock().unwrap_or_else(PoisonError::into_inner).take()
        {
            let _ = master.wait();
        }
    }

    /// The pid in the pid file.
    #[track_caller]
    pub fn pid(&self) -> u32 {
        wait_for("a pid in the pid file", || self.written_pid())
    }

    /// Every living process of this server, orphans included.
    pub fn pids(&self) -> Vec<u32> {
        self.adopt_daemon();
        self.group.pids()
    }

    /// The living processes of one program, as in `pids_of("cache-worker")`.
    pub fn pids_of(&self, program: &str) -> Vec<u32> {
        self.pids().into_iter().filter(|&pid| process::name(pid) == program).collect()
    }

    /// Runs `look` while the master's children are stopped.
    pub fn while_frozen<T>(&self, look: impl FnOnce() -> T) -> T {
        let master = self.pid();
        let pids = Vec::from_iter(self.pids().into_iter().filter(|&pid| pid != master));
        pids.iter().for_each(|&pid| process::kill(pid, Signal::SIGSTOP));
        wait_until("every thread to stop", || pids.iter().all(|&pid| process::is_stopped(pid)));
        let seen = look();
        pids.iter().for_each(|&pid| process::kill(pid, Signal::SIGCONT));
        seen
    }

    /// This server's zones in `/dev/shm`.
    pub fn zone_files(&self) -> Vec<PathBuf> {
        let is_zone = |path: &PathBuf| path.extension().is_none_or(|ending| ending != "purges");
        self.shared_files().into_iter().filter(is_zone).collect()
    }

    /// All of its files there: a replaced zone can leave its purge word behind.
    pub fn shared_files(&self) -> Vec<PathBuf> {
        self.adopt_daemon();
        self.group.zone_files()
    }

    /// The output of `status --json`.
    #[track_caller]
    pub fn status(&self) -> Value {
        let outcome = self.run(&["status", "--json"]);
        assert_eq!(outcome.code, Some(0), "{outcome:#?}");
        outcome.json()
    }

    /// One zone's part of `status --json`.
    #[track_caller]
    pub fn zone(&self, name: &str) -> Value {
        let status = self.status();
        let zone = status["zones"]
            .as_array()
            .and_then(|zones| zones.iter().find(|zone| zone["name"] == name));
        zone.expect("the zone in the status").clone()
    }

    #[track_caller]
    pub fn wait_until_warm(&self) {
        wait_until("every zone to be warm", || {
            self.status()["zones"]
                .as_array()
                .expect("zones")
                .iter()
                .all(|zone| zone["cold"] == false)
        });
    }

    /// Waits until every zone is loaded and the loader has exited.
    #[track_caller]
    pub fn wait_for_loader(&self) {
        wait_until("the loader to finish", || {
            let status = self.status();
            let all = |list: &str| status[list].as_array().expect("a list").iter();
            all("zones").all(|zone| zone["loader"]["done"] == true)
                && all("processes").all(|process| process["role"] != "loader")
        });
    }

    fn executable(&self) -> PathBuf {
        let programs = self.setup.lock().unwrap().programs.clone();
        programs.map_or_else(
            || process::program("cache-master"),
            |directory| directory.join("cache-master"),
        )
    }

    fn invoke(&self, wrapper: &[String], executable: &Path, configuration: &str) -> Command {
        let mut words = wrapper.iter().map(Path::new).chain([executable]);
        let mut command = Command::new(words.next().expect("a program"));
        command.args(words).arg("-p").arg(self.path("")).args(["-c", configuration]);
        // Tests may themselves run under systemd, whose socket and journal are not theirs to use.
        command.env_remove("NOTIFY_SOCKET").env_remove("JOURNAL_STREAM");
        command.envs(self.setup.lock().unwrap().environment.clone());
        command
    }

    #[track_caller]
    fn launch(&self, executable: &Path, configuration: &str, prepare: impl FnOnce() + Send) {
        let wrapper = self.setup.lock().unwrap().wrapper.clone();
        let wrapper: Vec<_> = wrapper.iter().map(|word| self.expand(word)).collect();
        let output = || {
            File::options()
                .create(true)
                .append(true)
                .open(self.path(OUTPUT))
                .expect("a file for output")
        };
        let mut command = self.invoke(&wrapper, executable, configuration);
        command.args(["-e", "error.log"]).stdin(Stdio::null()).stdout(output()).stderr(output());
        let stale = self.written_pid();
        let spawn = || {
            prepare();
            self.group.spawn(&mut command)
        };
        let mut master = std::thread::scope(|scope| scope.spawn(spawn).join()).expect("a process");
        let failed = wait_for("the server's pid file", || {
            match master.try_wait().expect("the master's status") {
                Some(status) if !status.success() => Some(Some(status)),
                _ => self.written_pid().filter(|&pid| Some(pid) != stale).map(|_| None),
            }
        });
        if let Some(mut earlier) = self.master.lock().unwrap().replace(master) {
            let _ = earlier.try_wait();
        }
        assert_eq!(failed, None, "the server did not start");
        self.zone_files();
    }

    fn written_pid(&self) -> Option<u32> {
        self.read(PID_FILE).trim().parse().ok()
    }

    /// The title is checked because a stale pid file may name a stranger.
    fn adopt_daemon(&self) {
        let prefix = self.prefix().to_string_lossy();
        if let Some(pid) = self.written_pid().filter(|&pid| process::title(pid).contains(&*prefix))
        {
            self.group.adopt(pid);
        }
    }
}

//! Finding, watching and ending the processes that a test starts.

use nix::sys::signal::{self, Signal};
use nix::unistd::Pid;
use std::collections::BTreeSet;
use std::fs;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::Mutex;
use std::time::{Duration, Instant};

/// One of the four programs, from the build that the running test belongs to.
pub fn program(name: &str) -> PathBuf {
    let test = std::env::current_exe().expect("the test's own path");
    let found = test
        .ancestors()
        .skip(1)
        .take(2)
        .map(|directory| directory.join(name))
        .find(|path| path.is_file());
    found.unwrap_or_else(|| panic!("{name} is not beside {}; run `cargo build`", test.display()))
}

pub fn is_root() -> bool {
    nix::unistd::geteuid().is_root()
}

/// Signals a process, which may have ended already.
pub fn kill(pid: u32, signal: Signal) {
    assert!(pid > 1, "{pid} is not a process of this test");
    let _ = signal::kill(Pid::from_raw(pid as i32), signal);
}

/// False for a zombie too.
pub fn is_alive(pid: u32) -> bool {
    parent_and_group(pid).is_some()
}

/// Whether none of its threads can run.
pub fn is_stopped(pid: u32) -> bool {
    let mut threads = fs::read_dir(format!("/proc/{pid}/task")).into_iter().flatten().flatten();
    !threads.any(|thread| {
        let status = fs::read_to_string(thread.path().join("status"));
        status.is_ok_and(|status| !status.contains("(stopped)") && !status.contains("(zombie)"))
    })
}

/// The file name of the first word of the process's title, as in `cache-worker`.
pub fn name(pid: u32) -> String {
    let title = title(pid);
    title
        .split(['\0', ' ', ':'])
        .next()
        .and_then(|word| word.rsplit('/').next())
        .unwrap_or("")
        .to_owned()
}

/// The command line, as `ps` shows it but with NULs between the words.
pub fn title(pid: u32) -> String {
    fs::read_to_string(format!("/proc/{pid}/cmdline")).unwrap_or_default()
}

/// What each of the process's descriptors refers to.
pub fn open_files(pid: u32) -> Vec<PathBuf> {
    let descriptors = fs::read_dir(format!("/proc/{pid}/fd")).into_iter().flatten().flatten();
    descriptors.filter_map(|descriptor| fs::read_link(descriptor.path()).ok()).collect()
}

/// A size from `/proc/PID/status`, such as `VmRSS`, in bytes.
pub fn memory(pid: u32, field: &str) -> Option<u64> {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    let value = status.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':'))?;
    Some(value.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

fn parent_and_group(pid: u32) -> Option<(u32, u32)> {
    let stat = fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    let mut fields = stat.rsplit_once(") ")?.1.split(' ');
    let ended = matches!(fields.next()?, "Z" | "X");
    let ids = (fields.next()?.parse().ok()?, fields.next()?.parse().ok()?);
    // Descriptors stay open until the last thread has gone.
    (!ended || fields.nth(14)? != "1").then_some(ids)
}

/// Processes that end, with their descendants, when this is dropped or the test process dies.
/// Zone files that they had mapped are removed.
pub struct Group {
    /// Leads the process group, and kills it when its standard input closes.
    keeper: Child,
    /// Process groups of members that detached as daemons.
    detached: Mutex<BTreeSet<u32>>,
    zones: Mutex<BTreeSet<PathBuf>>,
}

impl Default for Group {
    fn default() -> Self {
        let mut keeper = Command::new("sh");
        keeper.args(["-c", "read -r line; kill -KILL 0"]).process_group(0);
        let keeper = keeper
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .expect("sh");
        Self { keeper, detached: Mutex::default(), zones: Mutex::default() }
    }
}

impl Group {
    #[track_caller]
    pub fn spawn(&self, command: &mut Command) -> Child {
        match command.process_group(self.keeper.id() as i32).spawn() {
            Ok(child) => child,
            Err(error) => panic!("cannot start {command:?}: {error}"),
        }
    }

    /// Takes back a member that has made a session of its own.
    pub(crate) fn adopt(&self, pid: u32) {
        let own = nix::unistd::getpgrp().as_raw() as u32;
        self.detached
            .lock()
            .unwrap()
            .extend(parent_and_group(pid).map(|(_, group)| group).filter(|&it| it != own));
    }

    /// The living members and their descendants.
    pub fn pids(&self) -> Vec<u32> {
        let entries = fs::read_dir("/proc").expect("/proc").flatten();
        let pids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        let all: Vec<_> = pids.filter_map(|pid| Some((pid, parent_and_group(pid)?))).collect();
        let (keeper, detached) = (self.keeper.id(), self.detached.lock().unwrap());
        let mut members = BTreeSet::new();
        loop {
            let known = members.len();
            for (pid, (parent, group)) in &all {
                if *pid != keeper
                    && (*group == keeper || detached.contains(group) || members.contains(parent))
                {
                    members.insert(*pid);
                }
            }
            if members.len() == known {
                return members.into_iter().collect();
            }
        }
    }

    /// The files in `/dev/shm` that members have been seen to map, now or earlier.
    pub fn zone_files(&self) -> Vec<PathBuf> {
        let maps: String = self
            .pids()
            .iter()
            .filter_map(|pid| fs::read_to_string(format!("/proc/{pid}/maps")).ok())
            .collect();
        let paths =
            maps.lines().filter_map(|line| line.find(" /dev/shm/").map(|at| &line[at + 1..]));
        let mut zones = self.zones.lock().unwrap();
        zones.extend(paths.map(|path| Path::new(path.trim_end_matches(" (deleted)")).to_owned()));
        zones.iter().filter(|path| path.exists()).cloned().collect()
    }

    /// `kill -9` for every member, with no chance to react to the others' deaths. Zone files stay.
    pub fn kill_all(&self) {
        self.zone_files();
        let start = Instant::now();
        while let pids @ [_, ..] = &self.pids()[..]
            && start.elapsed() < crate::PATIENCE
        {
            for signal in [Signal::SIGSTOP, Signal::SIGKILL] {
                pids.iter().for_each(|&pid| kill(pid, signal));
            }
            std::thread::sleep(Duration::from_millis(2));
        }
        self.detached.lock().unwrap().clear();
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        self.kill_all();
        self.zone_files().iter().for_each(|zone| drop(fs::remove_file(zone)));
        let _ = self.keeper.kill();
        let _ = self.keeper.wait();
    }
}

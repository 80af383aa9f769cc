use std::fmt;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use rustix::process::WaitOptions;

/// How a child process ended. It prints in nginx's words.
#[derive(Clone, Copy)]
pub struct ChildExit {
    pub pid: u32,
    pub status: ExitStatus,
}

impl ChildExit {
    /// Reaps one process, if any has ended. nix's `waitpid` would reap one that a real-time signal
    /// killed, and then fail without saying which it was.
    pub fn reap() -> Option<Self> {
        let (pid, status) = rustix::process::wait(WaitOptions::NOHANG).ok()??;
        let pid = pid.as_raw_nonzero().get().unsigned_abs();
        Some(Self { pid, status: ExitStatus::from_raw(status.as_raw()) })
    }
}

impl fmt::Display for ChildExit {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let core = if self.status.core_dumped() { " (core dumped)" } else { "" };
        match self.status.signal() {
            Some(signal) => write!(out, "exited on signal {signal}{core}"),
            None => write!(out, "exited with code {}", self.status.code().unwrap_or_default()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_death_by_a_real_time_signal_is_reported() {
        let mut shell = std::process::Command::new("sh");
        let pid = shell.args(["-c", "kill -40 $$"]).spawn().map(|child| child.id()).unwrap();
        let mut exits = (0..10_000).filter_map(|_| {
            std::thread::sleep(std::time::Duration::from_millis(1));
            ChildExit::reap()
        });
        let exit = exits.find(|exit| exit.pid == pid).unwrap();
        assert_eq!(exit.to_string(), "exited on signal 40");
    }
}

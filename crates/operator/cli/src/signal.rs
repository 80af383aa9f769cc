//! `-s`: a signal to the process that the pid file names.

use anyhow::{Result, anyhow};
use directives::Options;
use error_log::OsError;
use nix::errno::Errno;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

const NO_MASTER: &str = "start cache-master, or give the -p and -c that it was started with";

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Name {
    Stop,
    Quit,
    Reopen,
    Reload,
}

pub fn send(options: &Options, name: Name) -> Result<()> {
    let signal = match name {
        Name::Stop => Signal::SIGTERM,
        Name::Quit => Signal::SIGQUIT,
        Name::Reopen => Signal::SIGUSR1,
        // Nobody would hear the master's verdict, so the errors are looked for here.
        Name::Reload => crate::serve::load(options).map(|_| Signal::SIGHUP)?,
    };
    let path = directives::outline(options).pid;
    let pid = supervisor::pid_file::read(&path).map_err(|error| {
        anyhow!(
            "no master is running: cannot read the pid file {path:?} ({}); {NO_MASTER}",
            OsError(&error)
        )
    })?;
    to_master(pid, signal)
}

pub fn to_master(pid: i32, signal: Signal) -> Result<()> {
    kill(Pid::from_raw(pid), signal).map_err(|error| match error {
        Errno::ESRCH => anyhow!("no master is running: process {pid} has gone; {NO_MASTER}"),
        _ => anyhow!(
            "kill({pid}, {signal}) failed ({}); run this as the user who started the master",
            OsError(&error.into())
        ),
    })
}

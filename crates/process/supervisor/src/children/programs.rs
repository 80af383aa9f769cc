//! The children's executables, held open from the start so that replacing the package never mixes versions.

#![allow(unsafe_code)]

use std::ffi::{CString, OsString};
use std::io;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::ffi::OsStringExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, anyhow};
use error_log::OsError;
use nix::sys::signal::Signal;
use rustix::fs::{Access, Mode, OFlags};
use shared_counters::Role;

use super::environment;
use super::limits::Limits;

pub struct Programs(Vec<(Role, OwnedFd)>);

/// How to start one child.
pub struct Start<'a> {
    pub role: Role,
    pub channel: OwnedFd,
    pub limits: Limits,
    pub main: &'a settings::Main,
    pub keep_stderr: bool,
}

impl Programs {
    /// Opens the three programs beside this one.
    pub fn open() -> Result<Self> {
        let own =
            std::env::current_exe().context("cannot find this program's own file; mount /proc")?;
        let open = |role: Role| {
            let path = own.with_file_name(role.program());
            let descriptor = open_executable(&path).map_err(|error| {
                anyhow!("cannot run {path:?} ({}); install cache-master, cache-worker, cache-manager and cache-loader in one directory", OsError(&error))
            })?;
            Ok((role, descriptor))
        };
        Role::CHILDREN.into_iter().map(open).collect::<Result<_>>().map(Self)
    }

    /// Returns the child's process number.
    pub fn start(&self, start: Start<'_>) -> io::Result<u32> {
        let program = self
            .0
            .iter()
            .find(|(role, _)| *role == start.role)
            .ok_or(io::ErrorKind::NotFound)?
            .1
            .as_raw_fd();
        let arguments = Strings::new([start.role.program().into()])?;
        let environment = Strings::new(environment::of_a_child(&start.main.env))?;
        let by_path = CString::new(format!("/proc/self/fd/{program}"))?;
        let (master, signals, limits) =
            (nix::unistd::getpid(), channel::child_signals(), start.limits);

        let mut command = Command::new(start.role.program());
        command.stdin(start.channel).stdout(Stdio::null()).stderr(if start.keep_stderr {
            Stdio::inherit()
        } else {
            Stdio::null()
        });
        if let Some(directory) = &start.main.working_directory {
            command.current_dir(directory);
        }
        let execute = move || {
            signals.thread_set_mask()?;
            // Until the child has something to finish, it simply dies with the master.
            nix::sys::prctl::set_pdeathsig(Signal::SIGKILL)?;
            if nix::unistd::getppid() != master {
                return Err(io::ErrorKind::BrokenPipe.into());
            }
            limits.apply();
            // Capabilities that a service manager gave the master are for the master alone.
            let _ = rustix::thread::clear_ambient_capability_set();
            // SAFETY: both arrays end with a null pointer, and own the strings they point to.
            unsafe { libc::fexecve(program, arguments.as_ptr(), environment.as_ptr()) };
            // The C library does this itself only if `execveat` is missing, not if it is forbidden.
            // SAFETY: as above, and the path ends with a NUL.
            unsafe { libc::execve(by_path.as_ptr(), arguments.as_ptr(), environment.as_ptr()) };
            Err(io::Error::last_os_error())
        };
        // SAFETY: between fork and exec the closure only makes system calls; it allocates nothing.
        unsafe { command.pre_exec(execute) };
        Ok(command.spawn()?.id())
    }
}

fn open_executable(path: &Path) -> io::Result<OwnedFd> {
    rustix::fs::access(path, Access::EXEC_OK)?;
    Ok(rustix::fs::open(path, OFlags::PATH | OFlags::CLOEXEC, Mode::empty())?)
}

/// A null-terminated array of C strings, built before the fork.
struct Strings {
    addresses: Vec<usize>,
    _owned: Vec<CString>,
}

impl Strings {
    fn new(strings: impl IntoIterator<Item = OsString>) -> io::Result<Self> {
        let owned = strings
            .into_iter()
            .map(|string| CString::new(string.into_vec()))
            .collect::<Result<Vec<_>, _>>()?;
        Ok(Self {
            addresses: owned
                .iter()
                .map(|string| string.as_ptr().expose_provenance())
                .chain([0])
                .collect(),
            _owned: owned,
        })
    }

    fn as_ptr(&self) -> *const *const libc::c_char {
        self.addresses.as_ptr().cast()
    }
}

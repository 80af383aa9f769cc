use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;

/// Opens a log file, creating it if need be.
///
/// If the name is a symbolic link, root follows it only if it is root's own: the descriptor goes
/// to the workers, who may be able to make links in that directory.
pub fn open_for_append(path: &Path) -> io::Result<File> {
    match open(path, OFlags::NOFOLLOW) {
        Err(error) if Errno::from_io_error(&error) == Some(Errno::LOOP) => {}
        opened => return opened,
    }
    // The kernel's own links lead to pipes and terminals that have no other name.
    if path.starts_with("/proc") || path.starts_with("/dev/fd") {
        return open(path, OFlags::empty());
    }
    let link =
        rustix::fs::open(path, OFlags::PATH | OFlags::NOFOLLOW | OFlags::CLOEXEC, Mode::empty())?;
    if rustix::process::geteuid().is_root() && rustix::fs::fstat(&link)?.st_uid != 0 {
        return Err(io::Error::other("it is a symbolic link that root does not own"));
    }
    let target = rustix::fs::readlinkat(&link, "", Vec::new())?;
    open(&path.with_file_name(OsStr::from_bytes(target.as_bytes())), OFlags::empty())
}

/// `/dev/stdout` and `/dev/stderr` are duplicated: under systemd they are sockets, and in a
/// container they may belong to another user, and neither can be opened by name.
fn open(path: &Path, flags: OFlags) -> io::Result<File> {
    let flags = flags | OFlags::WRONLY | OFlags::APPEND | OFlags::CREATE | OFlags::CLOEXEC;
    Ok(File::from(match path.to_str() {
        Some("/dev/stdout") => io::stdout().as_fd().try_clone_to_owned()?,
        Some("/dev/stderr") => io::stderr().as_fd().try_clone_to_owned()?,
        _ => rustix::fs::open(path, flags, Mode::from_raw_mode(0o644))?,
    }))
}

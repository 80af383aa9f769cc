use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

/// Opens a log file, creating it if need be.
///
/// `/dev/stdout` and `/dev/stderr` are duplicated, not opened: under systemd they are sockets, and
/// in a container they may belong to another user, and neither can be opened by name.
pub fn open_for_append(path: &Path) -> io::Result<File> {
    match path.to_str() {
        Some("/dev/stdout") => io::stdout().as_fd().try_clone_to_owned().map(File::from),
        Some("/dev/stderr") => io::stderr().as_fd().try_clone_to_owned().map(File::from),
        _ => File::options().append(true).create(true).mode(0o644).open(path),
    }
}

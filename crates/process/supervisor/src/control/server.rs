use std::fs;
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, anyhow};
use error_log::OsError;
use nix::sys::socket::{getsockopt, sockopt::PeerCredentials};
use rustix::fs::Mode;
use socket2::{Domain, Socket, Type};

use super::address::{socket_path, with_address};
use super::{Reply, Request};

const LONGEST_REQUEST: usize = 4096;
/// Connections that have not yet sent a whole request. One more closes the oldest.
const MOST_UNHEARD: usize = 64;
const READER_PATIENCE: Duration = Duration::from_secs(10);

/// The master's side. It is bound under a name of its own and renamed into place, so that the
/// path always leads to a master, also during an upgrade.
pub(crate) struct Server {
    listener: UnixListener,
    /// The socket file's present name, and its inode.
    file: (PathBuf, u64),
    unheard: Vec<(UnixStream, Vec<u8>)>,
}

/// Someone who is owed a reply.
pub(crate) struct Caller(UnixStream);

impl Server {
    /// Listens beside the pid file. Nobody can find it until [`Server::publish`].
    pub(crate) fn bind(pid_file: &Path) -> Result<Self> {
        let draft = pid_file.with_file_name(format!(".control.{}", std::process::id()));
        Self::listen(draft).map_err(|error| {
            let path = socket_path(pid_file);
            anyhow!("cannot create the control socket {path:?} ({}); set \"pid\" to a file in a writable directory", OsError(&error))
        })
    }

    fn listen(path: PathBuf) -> io::Result<Self> {
        let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
        // Linux gives the file the socket's mode, so it is never open to others, even for a moment.
        rustix::fs::fchmod(&socket, Mode::RUSR | Mode::WUSR)?;
        let _ = fs::remove_file(&path);
        with_address(&path, |address| socket.bind(address))?;
        socket.listen(128)?;
        socket.set_nonblocking(true)?;
        let inode = fs::symlink_metadata(&path)?.ino();
        Ok(Self { listener: socket.into(), file: (path, inode), unheard: Vec::new() })
    }

    pub(crate) fn publish(&mut self, pid_file: &Path) -> Result<()> {
        let path = socket_path(pid_file);
        fs::rename(&self.file.0, &path).map_err(|error| {
            anyhow!(
                "cannot create the control socket {path:?} ({}); remove what is there",
                OsError(&error)
            )
        })?;
        self.file.0 = path;
        Ok(())
    }

    pub(crate) fn descriptors(&self) -> impl Iterator<Item = BorrowedFd<'_>> {
        self.unheard.iter().map(|(stream, _)| stream.as_fd()).chain([self.listener.as_fd()])
    }

    /// The requests that have arrived whole.
    pub(crate) fn take(&mut self) -> Vec<(Request, Caller)> {
        while let Ok((stream, _)) = self.listener.accept() {
            if is_trusted(&stream) && stream.set_nonblocking(true).is_ok() {
                self.unheard.push((stream, Vec::new()));
            }
        }
        let mut requests = Vec::new();
        for (stream, mut line) in std::mem::take(&mut self.unheard) {
            let read = (&stream).take((LONGEST_REQUEST - line.len()) as u64).read_to_end(&mut line);
            if !line.ends_with(b"\n")
                && read.is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock)
            {
                self.unheard.push((stream, line));
                continue;
            }
            match serde_json::from_slice(&line) {
                Ok(request) => requests.push((request, Caller(stream))),
                Err(_) => Caller(stream).reply(&Reply::Failed(
                    "the running master does not know this request; run \"cache-master upgrade\""
                        .into(),
                )),
            }
        }
        self.unheard.drain(..self.unheard.len().saturating_sub(MOST_UNHEARD));
        requests
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let (path, inode) = &self.file;
        // The next master may have put its own socket there.
        if fs::symlink_metadata(path).is_ok_and(|file| file.ino() == *inode) {
            let _ = fs::remove_file(path);
        }
    }
}

/// The file's mode already says this; the check also holds if someone loosens it.
fn is_trusted(stream: &UnixStream) -> bool {
    getsockopt(stream, PeerCredentials)
        .is_ok_and(|peer| peer.uid() == 0 || peer.uid() == nix::unistd::geteuid().as_raw())
}

impl From<OwnedFd> for Caller {
    fn from(socket: OwnedFd) -> Self {
        Self(socket.into())
    }
}

impl AsFd for Caller {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

impl Caller {
    /// A caller that has gone, or does not read, goes without.
    pub(crate) fn reply(&self, reply: &Reply) {
        let line = (serde_json::to_string(reply).unwrap_or_default() + "\n").into_bytes();
        let Ok(sent) = (&self.0).write(&line) else { return };
        // Only a last reply is too long for the socket, so nothing can overtake the rest of it.
        if sent < line.len()
            && let Ok(mut stream) = self.0.try_clone()
        {
            let _ = std::thread::Builder::new().spawn(move || {
                stream.set_nonblocking(false)?;
                stream.set_write_timeout(Some(READER_PATIENCE))?;
                stream.write_all(&line[sent..])
            });
        }
    }

    /// `Reply::Waiting`, with a descriptor.
    pub(crate) fn give(&self, descriptor: BorrowedFd<'_>) {
        let line = serde_json::to_string(&Reply::Waiting).unwrap_or_default() + "\n";
        if channel::packet::send(&self.0, line.as_bytes(), Some(descriptor)).is_err() {
            let _ = self.0.shutdown(std::net::Shutdown::Both);
        }
    }

    /// It has nothing more to say, so anything but silence means that it has gone.
    pub(crate) fn has_left(&self) -> bool {
        !(&self.0).read(&mut [0]).is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock)
    }

    /// Leaves the connection for the kernel to close, which tells the caller that the master has exited.
    pub(crate) fn hold_until_exit(self) {
        std::mem::forget(self);
    }
}

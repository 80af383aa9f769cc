use std::io::{self, BufRead, BufReader, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use error_log::OsError;
use nix::sys::socket::{getsockopt, sockopt::PeerCredentials};
use rustix::event::{PollFd, PollFlags, Timespec};
use socket2::{Domain, Socket, Type};

use super::address::{socket_path, with_address};
use super::{Reply, Request};

/// Longer than anything the master waits for before it answers.
const PATIENCE: Duration = Duration::from_secs(120);

/// A connection to a running master.
pub struct Client {
    stream: BufReader<UnixStream>,
    master: i32,
}

impl Client {
    /// Connects to the master that has this pid file, or says why not and what to do.
    pub fn connect(pid_file: &Path) -> Result<Self> {
        Self::find(pid_file)?.ok_or_else(|| {
            anyhow!("no master is running with the pid file {pid_file:?}; start cache-master, or give the -p and -c that it was started with")
        })
    }

    /// `None` if no master is running.
    pub fn find(pid_file: &Path) -> Result<Option<Self>> {
        let path = socket_path(pid_file);
        match Self::open(&path) {
            Ok(client) => Ok(Some(client)),
            Err(error)
                if matches!(
                    error.kind(),
                    io::ErrorKind::NotFound | io::ErrorKind::ConnectionRefused
                ) =>
            {
                Ok(None)
            }
            Err(error) => bail!(
                "cannot use the control socket {path:?} ({}); run this as the user who started the master",
                OsError(&error)
            ),
        }
    }

    fn open(path: &Path) -> io::Result<Self> {
        let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
        socket.set_write_timeout(Some(PATIENCE))?;
        socket.set_read_timeout(Some(PATIENCE))?;
        with_address(path, |address| socket.connect(address))?;
        let master = getsockopt(&socket, PeerCredentials)?.pid();
        Ok(Self { stream: BufReader::new(socket.into()), master })
    }

    /// The master's process number according to the kernel; `None` from another pid namespace.
    pub fn master(&self) -> Option<i32> {
        (self.master > 0).then_some(self.master)
    }

    pub fn ask(&mut self, request: &Request) -> Result<Reply> {
        self.send(request)?;
        self.next_reply()
    }

    /// The region of the live feed, which is written to for as long as this connection lasts.
    pub fn watch(&mut self) -> Result<OwnedFd> {
        self.send(&Request::Watch(live::REGION.into()))?;
        self.wait(PATIENCE);
        let packet = channel::packet::receive(self.stream.get_ref()).ok().flatten();
        let packet = packet.context("the master does not answer; see its error log")?;
        parse(&packet.bytes)?;
        packet.descriptor.context("out of descriptors; raise the limit on open files")
    }

    /// Whether there is something to read, or the end, within `limit`.
    fn wait(&self, limit: Duration) -> bool {
        let (socket, limit) = (self.stream.get_ref(), Timespec::try_from(limit).ok());
        let poll =
            || rustix::event::poll(&mut [PollFd::new(socket, PollFlags::IN)], limit.as_ref());
        rustix::io::retry_on_intr(poll).is_ok_and(|ready| ready > 0)
    }

    fn send(&mut self, request: &Request) -> Result<()> {
        let line = serde_json::to_string(request)? + "\n";
        self.stream
            .get_mut()
            .write_all(line.as_bytes())
            .context("the master closed the control connection")
    }

    /// A `Reply::Failed` is returned as the error.
    pub fn next_reply(&mut self) -> Result<Reply> {
        let mut line = String::new();
        if self
            .stream
            .read_line(&mut line)
            .context("the master does not answer; see its error log")?
            == 0
        {
            bail!("the master exited before it answered; see its error log");
        }
        parse(line.as_bytes())
    }

    /// Whether the master exits within `limit`.
    pub fn exits_within(&mut self, limit: Duration) -> bool {
        self.wait(limit.max(Duration::from_millis(1)))
            && self.stream.fill_buf().is_ok_and(|rest| rest.is_empty())
    }
}

fn parse(line: &[u8]) -> Result<Reply> {
    match serde_json::from_slice(line).context("cannot read the master's answer; if it is older than this program, run \"cache-master upgrade\"")? {
        Reply::Failed(reason) => Err(anyhow!(reason)),
        reply => Ok(reply),
    }
}

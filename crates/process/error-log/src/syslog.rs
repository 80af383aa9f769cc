//! Lines as RFC 3164's datagrams, for the error log and the access logs.

use std::io;
use std::net::SocketAddr;
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, SystemTime};

use rustix::io::{Errno, retry_on_intr};
use rustix::net::sockopt::{self, Timeout};
use rustix::net::{AddressFamily, SendFlags, SocketAddrUnix, SocketFlags, SocketType, sendto};
use serde::{Deserialize, Serialize};

use crate::{Level, LocalTime};

/// What UDP can carry. A longer message is cut.
const LONGEST: usize = 65_507;
/// A unix socket queues only a few messages, so a burst has to wait for its reader.
const PATIENCE: Duration = Duration::from_millis(100);
const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

/// What follows `syslog:` in a log's directive.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Syslog {
    pub server: SyslogServer,
    pub facility: u8,
    /// Of an access log's lines.
    pub severity: Level,
    pub tag: String,
    pub hostname: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum SyslogServer {
    Udp(SocketAddr),
    Unix(PathBuf),
}

/// Its socket is not connected, so a server that restarts gets the very next message.
pub struct SyslogSender {
    pub settings: Syslog,
    socket: OnceLock<OwnedFd>,
    /// The server has outlasted [`PATIENCE`], and is not waited for until it takes a message.
    is_stalled: AtomicBool,
}

impl SyslogSender {
    pub fn new(settings: Syslog) -> Self {
        Self { settings, socket: OnceLock::new(), is_stalled: AtomicBool::new(false) }
    }

    /// What precedes a line that is sent now.
    pub fn header(&self, severity: Level) -> String {
        let Syslog { facility, tag, hostname, .. } = &self.settings;
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        let LocalTime { month, day, hour, minute, second, .. } = LocalTime::at(now as i64);
        let (priority, month) = (facility * 8 + severity as u8, MONTHS[usize::from(month) - 1]);
        let host = hostname.as_ref().map(|name| format!("{name} ")).unwrap_or_default();
        format!("<{priority}>{month} {day:2} {hour:02}:{minute:02}:{second:02} {host}{tag}: ")
    }

    /// It may wait briefly, so it is for the threads that write logs.
    pub fn send(&self, header: &str, line: &[u8]) -> io::Result<()> {
        let mut message = [header.as_bytes(), line.strip_suffix(b"\n").unwrap_or(line)].concat();
        message.truncate(LONGEST);
        let flags =
            if self.is_stalled.load(Relaxed) { SendFlags::DONTWAIT } else { SendFlags::empty() };
        let socket = self.socket()?;
        let sent = retry_on_intr(|| match &self.settings.server {
            SyslogServer::Udp(address) => sendto(socket, &message, flags, address),
            SyslogServer::Unix(path) => {
                sendto(socket, &message, flags, &SocketAddrUnix::new(path)?)
            }
        });
        self.is_stalled.store(sent == Err(Errno::AGAIN), Relaxed);
        Ok(sent.map(drop)?)
    }

    fn socket(&self) -> io::Result<&OwnedFd> {
        if let Some(socket) = self.socket.get() {
            return Ok(socket);
        }
        let family = match self.settings.server {
            SyslogServer::Udp(SocketAddr::V4(_)) => AddressFamily::INET,
            SyslogServer::Udp(SocketAddr::V6(_)) => AddressFamily::INET6,
            SyslogServer::Unix(_) => AddressFamily::UNIX,
        };
        let socket =
            rustix::net::socket_with(family, SocketType::DGRAM, SocketFlags::CLOEXEC, None)?;
        sockopt::set_socket_timeout(&socket, Timeout::Send, Some(PATIENCE))?;
        Ok(self.socket.get_or_init(|| socket))
    }
}

impl std::fmt::Display for SyslogServer {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Udp(address) => write!(formatter, "syslog:server={address}"),
            Self::Unix(path) => write!(formatter, "syslog:server=unix:{}", path.display()),
        }
    }
}

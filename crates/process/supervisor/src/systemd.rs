//! The notify protocol and socket activation. Without their variables, nothing here has any effect.

#![allow(unsafe_code)]

use std::collections::VecDeque;
use std::io;
use std::os::fd::{FromRawFd, OwnedFd};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::{Duration, Instant};

use sd_notify::NotifyState;

/// How soon to try again while systemd's socket is full.
const RETRY: Duration = Duration::from_millis(20);
/// How long an exiting master waits for room there, for each message.
const LAST_WAIT: Duration = Duration::from_secs(5);
const MOST_UNSENT: usize = 64;

pub struct Notifier {
    /// systemd's socket holds only a few messages, and fills while systemd is busy.
    unsent: VecDeque<String>,
    /// How often to send the watchdog its sign of life, and when next.
    watchdog: Option<(Duration, Instant)>,
    /// Only the service's main process is listened to, so a master is silent while another is that.
    main: bool,
}

impl Notifier {
    pub fn new(main: bool) -> Self {
        let watchdog = sd_notify::watchdog_enabled().map(|limit| (limit / 3, Instant::now()));
        Self { unsent: VecDeque::new(), watchdog, main }
    }

    pub fn ready(&mut self, status: &str) {
        self.send(&[
            NotifyState::Ready,
            NotifyState::MainPid(std::process::id()),
            NotifyState::Status(&one_line(status)),
        ]);
    }

    pub fn reloading(&mut self) {
        let states = [NotifyState::Reloading, NotifyState::Status("Reloading")];
        self.send(
            &states.into_iter().chain(NotifyState::monotonic_usec_now().ok()).collect::<Vec<_>>(),
        );
    }

    pub fn stopping(&mut self) {
        self.send(&[NotifyState::Stopping, NotifyState::Status("Stopping")]);
    }

    pub fn hand_over(&mut self, pid: u32) {
        self.send(&[NotifyState::MainPid(pid)]);
        self.main = false;
    }

    pub fn take_over(&mut self) {
        self.main = true;
    }

    /// Feeds the watchdog if it is due, and sends what has waited. Returns when to come back.
    pub fn attend(&mut self, now: Instant) -> Option<Instant> {
        self.flush(None);
        if let Some((period, due)) = self.watchdog
            && due <= now
            && self.unsent.is_empty()
        {
            self.send(&[NotifyState::Watchdog]);
            self.watchdog = Some((period, now + period));
        }
        if self.unsent.is_empty() { self.watchdog.map(|(_, due)| due) } else { Some(now + RETRY) }
    }

    fn send(&mut self, states: &[NotifyState<'_>]) {
        if self.main {
            self.unsent.push_back(states.iter().map(|state| format!("{state}\n")).collect());
            self.unsent.drain(..self.unsent.len().saturating_sub(MOST_UNSENT));
            self.flush(None);
        }
    }

    fn flush(&mut self, wait: Option<Duration>) {
        while let Some(message) = self.unsent.front() {
            match notify(message, wait) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return,
                Err(error) => {
                    let error = error_log::OsError(&error);
                    error_log::throttled!(Warn, "cannot notify systemd ({error})");
                }
                Ok(()) => {}
            }
            self.unsent.pop_front();
        }
    }
}

impl Drop for Notifier {
    /// Without the next master's number, systemd would take this exit for the end of the service.
    fn drop(&mut self) {
        self.flush(Some(LAST_WAIT));
    }
}

/// `sd_notify::notify` waits for room without limit, and cannot reach the abstract namespace.
fn notify(message: &str, wait: Option<Duration>) -> io::Result<()> {
    let Some(name) = std::env::var_os("NOTIFY_SOCKET") else { return Ok(()) };
    let address = match name.as_bytes().strip_prefix(b"@") {
        Some(name) => SocketAddr::from_abstract_name(name)?,
        None => SocketAddr::from_pathname(name)?,
    };
    let socket = UnixDatagram::unbound()?;
    socket.set_nonblocking(wait.is_none())?;
    socket.set_write_timeout(wait)?;
    socket.send_to_addr(message.as_bytes(), &address).map(drop)
}

/// A line break would start another field, and systemd ignores a message of over 4 KiB.
fn one_line(text: &str) -> String {
    text.lines().next().unwrap_or_default().chars().take(900).collect()
}

/// The sockets that systemd opened for this process. Call it once, before any fork.
pub fn activated_sockets() -> io::Result<Vec<OwnedFd>> {
    // SAFETY: the protocol gives these descriptors to this process, `listen_fds` has checked that
    // they are open, and nothing else in the process knows their numbers.
    Ok(sd_notify::listen_fds()?.map(|number| unsafe { OwnedFd::from_raw_fd(number) }).collect())
}

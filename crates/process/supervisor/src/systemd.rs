//! The notify protocol and socket activation. Without their variables, nothing here has any effect.

#![allow(unsafe_code)]

use std::os::fd::{FromRawFd, OwnedFd};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::{Duration, Instant};

use sd_notify::NotifyState;

pub struct Notifier {
    /// How often to send the watchdog its sign of life, and when next.
    watchdog: Option<(Duration, Instant)>,
    /// Only the service's main process is listened to, so a master is silent while another is that.
    main: bool,
}

impl Notifier {
    pub fn new(main: bool) -> Self {
        let watchdog = sd_notify::watchdog_enabled().map(|limit| (limit / 3, Instant::now()));
        Self { watchdog, main }
    }

    pub fn ready(&self, status: &str) {
        self.send(&[
            NotifyState::Ready,
            NotifyState::MainPid(std::process::id()),
            NotifyState::Status(&one_line(status)),
        ]);
    }

    pub fn reloading(&self) {
        let states = [NotifyState::Reloading, NotifyState::Status("Reloading")];
        self.send(
            &states.into_iter().chain(NotifyState::monotonic_usec_now().ok()).collect::<Vec<_>>(),
        );
    }

    pub fn stopping(&self) {
        self.send(&[NotifyState::Stopping, NotifyState::Status("Stopping")]);
    }

    pub fn hand_over(&mut self, pid: u32) {
        self.send(&[NotifyState::MainPid(pid)]);
        self.main = false;
    }

    pub fn take_over(&mut self) {
        self.main = true;
    }

    /// Feeds the watchdog if it is due, and says when it next will be.
    pub fn feed_watchdog(&mut self, now: Instant) -> Option<Instant> {
        let (period, mut due) = self.watchdog?;
        if due <= now {
            self.send(&[NotifyState::Watchdog]);
            due = now + period;
            self.watchdog = Some((period, due));
        }
        Some(due)
    }

    fn send(&self, states: &[NotifyState<'_>]) {
        if self.main
            && let Err(error) = notify(states)
        {
            error_log::throttled!(Warn, "cannot notify systemd ({})", error_log::OsError(&error));
        }
    }
}

/// The protocol also allows a socket in the abstract namespace, which `sd_notify` cannot reach.
fn notify(states: &[NotifyState<'_>]) -> std::io::Result<()> {
    let socket = std::env::var("NOTIFY_SOCKET").unwrap_or_default();
    let Some(name) = socket.strip_prefix('@') else { return sd_notify::notify(states) };
    let text: String = states.iter().map(|state| format!("{state}\n")).collect();
    UnixDatagram::unbound()?
        .send_to_addr(text.as_bytes(), &SocketAddr::from_abstract_name(name)?)
        .map(drop)
}

/// A line break would start another field.
fn one_line(text: &str) -> String {
    text.lines().next().unwrap_or_default().to_owned()
}

/// The sockets that systemd opened for this process. Call it once, before any fork.
pub fn activated_sockets() -> std::io::Result<Vec<OwnedFd>> {
    // SAFETY: the protocol gives these descriptors to this process, `listen_fds` has checked that
    // they are open, and nothing else in the process knows their numbers.
    Ok(sd_notify::listen_fds()?.map(|number| unsafe { OwnedFd::from_raw_fd(number) }).collect())
}

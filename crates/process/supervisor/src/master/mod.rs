//! The master's state and its loop. Each file beside this one is one thing that the loop does.

mod advice;
mod handover;
mod load;
mod reload;
mod reopen;
mod requests;
mod spawning;
mod start;
mod stop;

use std::os::fd::AsFd;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::Result;
use nix::sys::signal::Signal;
use rustix::event::{PollFd, PollFlags, Timespec};

pub use start::run;

use crate::background::Job;
use crate::children::{Backoff, Children};
use crate::control::{Caller, Server, Watchers};
use crate::daemon::Foreground;
use crate::resources::{Generation, Listener, Zones, directories};
use crate::signals::Signals;
use crate::systemd::Notifier;
use crate::upgrade::{Link, Successor};
use crate::{Exit, StartOptions};

struct Master {
    options: StartOptions,
    phase: Phase,
    started: Instant,
    signals: Signals,
    notifier: Notifier,
    control: Option<Server>,
    watchers: Watchers,
    /// Set in a daemon that was started from a shell.
    foreground: Option<Foreground>,
    detached: bool,

    current: Generation,
    zones: Zones,
    /// systemd's sockets, kept even while no configuration names them.
    activated: Vec<Rc<Listener>>,
    children: Children,
    backoff: Backoff,
    /// When to look next for directories that have been removed.
    next_directory_check: Instant,
    directory_check: Option<Job<()>>,

    /// The number of the last generation to be prepared.
    generations: u64,
    reload: Option<reload::Reload>,
    /// A HUP has come, and its reload has not begun.
    reload_due: bool,
    /// The commands that wait for the next reload.
    awaiting_reload: Vec<Caller>,
    reopen: reopen::Reopen,

    /// Where an upgrade finds the next master.
    own_path: PathBuf,
    predecessor: Option<Link>,
    successor: Option<Successor>,
    /// An `upgrade` command that waits for the old workers to stop accepting, and since when.
    upgraded: Option<(Caller, Instant)>,
    /// Signals that came while the new master was starting.
    deferred: Vec<Signal>,

    /// The earliest time at which this turn of the loop has asked for another.
    alarm: Option<Instant>,
}

enum Phase {
    /// The first workers do not accept yet.
    Starting {
        deadline: Instant,
    },
    Serving,
    /// After WINCH: the sockets stay open, with no children behind them.
    Paused,
    Stopping(Result<Exit>),
}

impl Master {
    fn serve(mut self) -> Result<Exit> {
        loop {
            self.children.listen(|slot| self.current.release(slot));
            self.hear_other_masters();
            for signal in self.signals.take() {
                self.on_signal(signal);
            }
            self.reap();
            self.answer_requests();

            self.advance_start();
            self.advance_reload();
            self.advance_reopen();
            self.advance_upgrade();
            self.confirm_upgrade();
            if self.advance_stop() {
                return self.finish();
            }
            self.spawn_missing();
            self.restore_directories();
            self.tell_other_masters();
            self.sleep();
        }
    }

    fn on_signal(&mut self, signal: Signal) {
        let log =
            |action| error_log::notice!("signal {} ({signal}) received, {action}", signal as i32);
        match signal {
            // Either would leave nobody accepting, so they wait for the new master.
            Signal::SIGQUIT | Signal::SIGWINCH if self.is_upgrading() => self.deferred.push(signal),
            Signal::SIGHUP => {
                log("reconfiguring");
                self.reload_due = true;
            }
            Signal::SIGUSR1 => {
                log("reopening logs");
                self.reopen.ask(None);
            }
            Signal::SIGQUIT => {
                log("shutting down");
                self.quit();
            }
            Signal::SIGTERM | Signal::SIGINT => {
                log("exiting");
                self.terminate(Ok(Exit::Stopped));
            }
            Signal::SIGUSR2 => {
                log("changing binary");
                self.begin_upgrade(None);
            }
            // In the foreground, this signal usually means that the terminal was resized.
            Signal::SIGWINCH if self.detached || self.has_partner() => {
                log("stop accepting connections");
                self.pause();
            }
            _ => {}
        }
    }

    /// Children that are another user may be unable to make a removed cache directory again.
    fn restore_directories(&mut self) {
        let config = &self.current.config;
        if config.main.user.as_ref().is_none_or(|user| user.uid == 0)
            || !matches!(self.phase, Phase::Serving)
        {
            return;
        }
        if self.next_directory_check <= Instant::now() {
            // One at a time, however long a file system hangs.
            if self.directory_check.as_ref().is_none_or(|check| check.take().is_some()) {
                let restore = directories::restorer(config);
                self.directory_check = Job::start(|| {
                    restore();
                    Ok(())
                })
                .ok();
            }
            self.next_directory_check = Instant::now() + Duration::from_secs(1);
        }
        self.wake_at(self.next_directory_check);
    }

    /// Asks for another turn of the loop no later than `time`.
    fn wake_at(&mut self, time: impl Into<Option<Instant>>) {
        self.alarm = self.alarm.into_iter().chain(time.into()).min();
    }

    fn sleep(&mut self) {
        let now = Instant::now();
        let (children, systemd) = (self.children.attend(now), self.notifier.attend(now));
        self.wake_at(children);
        self.wake_at(systemd);
        let timeout = self
            .alarm
            .take()
            .and_then(|alarm| Timespec::try_from(alarm.saturating_duration_since(now)).ok());

        let links = self
            .predecessor
            .iter()
            .chain(self.successor.iter().map(|successor| &successor.link))
            .filter_map(Link::descriptor);
        let readable = self
            .children
            .channels()
            .chain(self.control.iter().flat_map(Server::descriptors))
            .chain(self.watchers.descriptors())
            .chain(links)
            .chain(self.reload.iter().flat_map(reload::Reload::jobs).map(AsFd::as_fd))
            .chain(self.reopen.descriptor())
            .chain([self.signals.as_fd()]);
        let hang_ups = self
            .children
            .foreign_channels()
            .map(|channel| PollFd::from_borrowed_fd(channel, PollFlags::empty()));
        let mut watched: Vec<_> = readable
            .map(|descriptor| PollFd::from_borrowed_fd(descriptor, PollFlags::IN))
            .chain(hang_ups)
            .collect();
        // Every source is read on every turn, so an interruption is as good as an event.
        let _ = rustix::event::poll(&mut watched, timeout.as_ref());
    }

    /// The STATUS line for systemd.
    fn summary(&self) -> String {
        let count = |number: usize, noun: &str| {
            format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
        };
        let config = &self.current.config;
        format!(
            "Serving with {} and {}",
            count(config.main.worker_processes, "worker"),
            count(config.http.caches.len(), "cache")
        )
    }
}

use std::os::fd::{AsFd, OwnedFd};
use std::rc::Rc;
use std::time::{Duration, Instant};

use channel::{Command, Outbox, Peer, Report, packet};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use settings::Config;
use shared_counters::Role;

use crate::assignment::Assignment;
use crate::resources::{Generation, Logs};
use crate::status::State;

/// A child that has read nothing for this long is killed, since its unread descriptors pile up.
const DEAF_LIMIT: Duration = Duration::from_secs(60);
/// How soon to try again when a channel is full.
const RETRY: Duration = Duration::from_millis(10);
/// One child cannot keep the master from the others by talking.
const REPORTS_PER_TURN: usize = 16;

/// A live child.
pub struct Child {
    pub peer: Peer,
    pub assignment: Assignment,
    pub config: Rc<Config>,
    pub state: State,
    /// It has been told to exit, and is not to be replaced.
    pub retired: bool,
    pub started: Instant,
    pub(super) channel: Rc<OwnedFd>,
    pub(super) closed: bool,
    /// The reason it gave for exiting.
    pub(super) failure: Option<String>,
    /// When to send it the peers again.
    pub(super) resend_at: Option<Instant>,
    outbox: Outbox,
    deaf_since: Option<Instant>,
    kill_at: Option<Instant>,
}

impl Child {
    pub(super) fn new(
        peer: Peer,
        assignment: Assignment,
        config: Rc<Config>,
        channel: OwnedFd,
    ) -> Self {
        Self {
            peer,
            assignment,
            config,
            state: State::Starting,
            retired: false,
            started: Instant::now(),
            channel: Rc::new(channel),
            closed: false,
            failure: None,
            resend_at: None,
            outbox: Outbox::default(),
            deaf_since: None,
            kill_at: None,
        }
    }

    pub fn send(&mut self, command: &Command) {
        self.outbox.push(channel::encode(command), None);
    }

    /// Not queued: a channel that is full holds a wake already.
    pub fn wake(&self) {
        let _ = packet::send(&*self.channel, &channel::encode(&Command::Wake), None);
    }

    pub fn give(&mut self, command: &Command, descriptor: Rc<dyn AsFd>) {
        self.outbox.push(channel::encode(command), Some(descriptor));
    }

    /// Queues what its role needs in order to start.
    pub(super) fn give_resources(&mut self, generation: &Generation) {
        self.give(&Command::Snapshot, generation.snapshot.clone());
        self.give_logs(&generation.logs);
        for files in &generation.zones {
            self.give(&Command::Zone, files.zone.clone());
            files.purge_word.iter().for_each(|word| self.give(&Command::PurgeWord, word.clone()));
        }
        for (name, region) in &generation.regions {
            self.give(&Command::Region(name.clone()), region.clone());
        }
        if self.assignment.role == Role::Worker {
            let workers = generation.config.main.worker_processes;
            for (index, position, listener) in
                generation.listeners.of_worker(self.assignment.index, workers)
            {
                self.give(&Command::Listener { index, position }, listener);
            }
        }
    }

    pub fn give_logs(&mut self, logs: &Logs) {
        logs.error.iter().for_each(|file| self.give(&Command::ErrorLog, Rc::new(file.clone())));
        if self.assignment.role == Role::Worker {
            logs.access
                .iter()
                .for_each(|file| self.give(&Command::AccessLog, Rc::new(file.clone())));
        }
    }

    /// Tells it to exit, and kills it if it has not within `limit`.
    pub fn retire(&mut self, command: &Command, limit: Option<Duration>) {
        self.retired = true;
        self.send(command);
        self.kill_after(limit);
    }

    fn kill_after(&mut self, limit: Option<Duration>) {
        self.kill_at = self
            .kill_at
            .into_iter()
            .chain(limit.and_then(|limit| Instant::now().checked_add(limit)))
            .min();
    }

    /// Reads its reports. Nothing in one can affect anything but this child.
    pub(super) fn listen(&mut self) {
        for _ in 0..REPORTS_PER_TURN {
            let report = match packet::receive(&*self.channel) {
                Ok(None) => return,
                Ok(Some(packet)) => channel::decode(&packet.bytes),
                Err(error) => Err(error),
            };
            match report {
                Ok(Report::Ready) if self.state == State::Starting => self.state = State::Running,
                Ok(Report::Ready) => {}
                Ok(Report::Draining) => self.state = State::Draining,
                Ok(Report::PeerLost) => {
                    self.resend_at.get_or_insert(Instant::now() + Duration::from_secs(1));
                }
                Ok(Report::Failed(reason)) => {
                    self.failure = Some(reason.replace(char::is_control, " "))
                }
                // A child that exits with commands unread resets the channel; its last words come next.
                Err(error) if error.kind() == std::io::ErrorKind::ConnectionReset => {}
                // Usually it is exiting. If not, it can no longer be controlled.
                Err(_) if self.closed => return,
                Err(_) => {
                    self.closed = true;
                    return self.kill_after(Some(Duration::from_secs(1)));
                }
            }
        }
    }

    /// Sends what is waiting and enforces its deadlines. Returns when to come back.
    pub(super) fn attend(&mut self, now: Instant) -> Option<Instant> {
        let _ = self.outbox.flush(&*self.channel);
        self.deaf_since = (!self.outbox.is_empty()).then(|| self.deaf_since.unwrap_or(now));
        if self.kill_at.is_some_and(|due| due <= now)
            || self.deaf_since.is_some_and(|since| now - since > DEAF_LIMIT)
        {
            tracing::warn!(
                "{} process {} does not respond, and is being killed",
                self.peer.role.name(),
                self.peer.pid
            );
            let _ = kill(Pid::from_raw(self.peer.pid as i32), Signal::SIGKILL);
            (self.kill_at, self.deaf_since) = (None, None);
        }
        [self.kill_at, self.resend_at, self.deaf_since.map(|_| now + RETRY)]
            .into_iter()
            .flatten()
            .min()
    }
}

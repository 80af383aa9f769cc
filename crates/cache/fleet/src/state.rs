//! What outlives a connection, and what its three loops share. No borrow is held across an `await`.

use std::cell::{Cell, RefCell};
use std::time::Duration;

use cache_disks::Disks;
use fleet_status::{Board, Instance, Report, now};
use settings::{CachePath, Pem};
use tokio::sync::Notify;

use crate::follower::Follower;
use crate::history::Position;
use crate::queue::Queue;
use crate::roster::Roster;

const HEARTBEAT: Duration = Duration::from_secs(1);

/// What the manager hands to its fleet thread.
pub struct Setup {
    pub board: Board<'static>,
    pub ca: Option<&'static Pem>,
    /// Each cache with its zone and directories.
    pub caches: Vec<(&'static CachePath, Disks)>,
    pub hit_ratio: Box<dyn Fn() -> Option<f64> + Send>,
}

/// A stream that is being followed.
pub struct Following {
    pub stream: String,
    /// Its last message, as far as is known.
    pub last: u64,
    pub since: Duration,
}

pub struct State {
    pub board: Board<'static>,
    pub ca: Option<&'static Pem>,
    pub followers: RefCell<Vec<Follower>>,
    pub queues: RefCell<Vec<Queue>>,
    pub roster: RefCell<Roster>,
    pub following: RefCell<Option<Following>>,
    /// Why the last connection ended, until one works.
    pub error: RefCell<Option<String>>,
    pub last_heartbeat: Cell<Duration>,
    /// The last connection stopped short of the stream's end.
    pub is_stalled: Cell<bool>,
    /// The next heartbeat has something to confirm.
    pub progress: Notify,
    /// The report should be written before its time.
    pub news: Notify,
    hit_ratio: Box<dyn Fn() -> Option<f64> + Send>,
}

impl State {
    pub fn new(Setup { board, ca, caches, hit_ratio }: Setup) -> Self {
        let (followers, lags): (_, Vec<_>) =
            caches.iter().map(|(cache, disks)| Follower::open(cache, disks, board)).unzip();
        board.set_lag(lags.into_iter().max().unwrap_or_default());
        // The manager before this one knew who else there is.
        let mut roster = Roster::default();
        for instance in board.report().instances.into_iter().filter(|it| it.id != board.id()) {
            roster.hear(instance, now());
        }
        Self {
            board,
            ca,
            followers: RefCell::new(followers),
            queues: RefCell::new(
                caches.iter().map(|(cache, disks)| Queue::new(cache, disks)).collect(),
            ),
            roster: RefCell::new(roster),
            following: RefCell::default(),
            error: RefCell::default(),
            last_heartbeat: Cell::default(),
            is_stalled: Cell::default(),
            progress: Notify::new(),
            news: Notify::new(),
            hit_ratio,
        }
    }

    /// The message up to which every zone holds the purges.
    pub fn applied(&self) -> u64 {
        self.least(Follower::position)
    }

    /// The message up to which every zone has the purges on its disk.
    pub fn confirmed(&self) -> u64 {
        self.least(Follower::durable)
    }

    fn least(&self, position: fn(&Follower) -> &Position) -> u64 {
        let (following, followers) = (self.following.borrow(), self.followers.borrow());
        let sequence = |it: &Follower| position(it).sequence_in(&following.as_ref()?.stream);
        followers.iter().map(sequence).min().flatten().unwrap_or(0)
    }

    pub fn last(&self) -> u64 {
        self.following.borrow().as_ref().map_or(0, |following| following.last)
    }

    /// The stream has a message with this number.
    pub fn saw(&self, sequence: u64) {
        if let Some(following) = &mut *self.following.borrow_mut() {
            following.last = following.last.max(sequence);
        }
        self.tell_watchers();
    }

    /// Every message and heartbeat changes the report, which is as long as the fleet is large. So it
    /// keeps up with them only while someone is reading it.
    pub fn tell_watchers(&self) {
        if self.board.is_watched() {
            self.news.notify_one();
        }
    }

    pub fn heartbeat_interval(&self) -> Duration {
        HEARTBEAT.max(self.roster.borrow().spacing())
    }

    pub fn heartbeat(&self) -> Instance {
        Instance {
            name: self.board.settings.name.clone(),
            id: self.board.id(),
            version: env!("CARGO_PKG_VERSION").into(),
            lag: self.board.lag().as_secs_f64(),
            hit_ratio: (self.hit_ratio)(),
            stream: self.following.borrow().as_ref().map(|it| it.stream.clone()),
            sequence: self.confirmed(),
            interval: self.heartbeat_interval().as_secs_f64(),
            silence: 0.0,
            live: true,
        }
    }

    pub fn write_report(&self) {
        let mut instances = self.roster.borrow_mut().list(&self.board.settings.name, now());
        instances.push(self.heartbeat());
        instances.sort_by(|a, b| (&a.name, &a.id).cmp(&(&b.name, &b.id)));
        let slowest = instances.iter().map(|it| it.interval).fold(0.0, f64::max);
        let (following, queues) = (self.following.borrow(), self.queues.borrow());
        let listened = following.as_ref().map(|it| now().saturating_sub(it.since).as_secs_f64());
        self.board.write(&Report {
            connected: following.is_some(),
            error: self.error.borrow().clone(),
            stream: following.as_ref().map(|it| it.stream.clone()),
            sequence: self.last(),
            queued: queues.iter().map(|queue| queue.pending.len() as u64).sum(),
            outboxes: queues.iter().map(|queue| (queue.zone.into(), queue.sent)).collect(),
            heard_all: listened.is_some_and(|seconds| seconds > 2.0 * slowest),
            instances,
        });
    }
}

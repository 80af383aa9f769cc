//! The worker's open connections: how many there are, what each is doing, and which can go.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;
use std::task::Waker;
use std::time::{Duration, Instant};

use metrics::{Activity, ConnectionTotals, Connections, Counters, Table};
use tokio::sync::Notify;

/// A client that was active this recently may have its next request on the way. Closing under it
/// would fail that request, so a worker that is quitting waits this long, and answers with `close`.
const GRACE: Duration = Duration::from_secs(1);
/// The same for a client that has yet to send its first request.
const FIRST_GRACE: Duration = Duration::from_secs(5);

pub struct Census {
    table: Table<'static>,
    counters: Connections,
    slot: u16,
    open: RefCell<HashMap<u64, Rc<Presence>>>,
    accepted: Cell<u64>,
    draining: Cell<bool>,
    left: Notify,
}

struct Presence {
    activity: Cell<Activity>,
    /// When it was accepted, or last became idle.
    since: Cell<Instant>,
    served: Cell<bool>,
    evicted: Cell<bool>,
    task: RefCell<Waker>,
}

impl Census {
    pub(super) fn new(table: Table<'static>, counters: &Counters, slot: u16) -> Self {
        Self {
            table,
            counters: counters.connections(),
            slot,
            open: RefCell::default(),
            accepted: Cell::new(0),
            draining: Cell::new(false),
            left: Notify::new(),
        }
    }

    /// The counts over all workers.
    pub fn totals(&self) -> ConnectionTotals {
        self.table.connections()
    }

    #[inline]
    pub fn count_request(&self) {
        self.counters.request();
    }

    /// Whether the worker is finishing its requests in order to exit.
    #[inline]
    pub fn is_draining(&self) -> bool {
        self.draining.get()
    }

    pub(super) fn len(&self) -> usize {
        self.open.borrow().len()
    }

    pub(super) fn begin_accepting(&self) {
        self.counters.set_accepting(true);
    }

    /// The open connections of the accepting worker that has the fewest.
    pub(super) fn fewest_of_any_worker(&self) -> usize {
        self.table.fewest_connections().unwrap_or(0) as usize
    }

    pub(super) fn admit(&'static self, now: Instant) -> Seat {
        let presence = Rc::new(Presence {
            activity: Cell::new(Activity::Waiting),
            since: Cell::new(now),
            served: Cell::new(false),
            evicted: Cell::new(false),
            task: RefCell::new(Waker::noop().clone()),
        });
        self.counters.accepted(true);
        self.counters.enter(Activity::Waiting);
        self.accepted.set(self.accepted.get() + 1);
        // The slot in the low bits keeps the workers' numbers apart with no shared counter.
        let serial = self.accepted.get() * u64::from(cache_index::MAX_SLOTS) + u64::from(self.slot);
        self.open.borrow_mut().insert(serial, presence.clone());
        Seat { census: self, serial, presence }
    }

    /// Tells the longest idle eighth of the connections to close.
    pub(super) fn evict_idle(&self) {
        let open = self.open.borrow();
        let can_go = |presence: &&Rc<Presence>| {
            presence.activity.get() == Activity::Waiting
                && !presence.evicted.get()
                && (presence.served.get() || presence.since.get().elapsed() > GRACE)
        };
        let mut idle: Vec<_> = open.values().filter(can_go).collect();
        idle.sort_unstable_by_key(|presence| presence.since.get());
        for presence in idle.iter().take(open.len().div_ceil(8)) {
            presence.evicted.set(true);
            presence.task.borrow().wake_by_ref();
        }
    }

    pub(super) fn drain(&self) {
        self.counters.set_accepting(false);
        self.draining.set(true);
        self.open.borrow().values().for_each(|presence| presence.task.borrow().wake_by_ref());
    }

    /// Resolves when the next connection closes.
    pub(super) async fn departure(&self) {
        self.left.notified().await;
    }

    pub(super) async fn emptied(&self) {
        while self.len() > 0 {
            self.departure().await;
        }
    }
}

/// One connection's place in the census, for as long as it is open.
pub struct Seat {
    census: &'static Census,
    serial: u64,
    presence: Rc<Presence>,
}

impl Seat {
    pub fn serial(&self) -> u64 {
        self.serial
    }

    /// Names the task to wake when [`Self::idle_until`] comes sooner than it said.
    pub fn watch(&self, task: &Waker) {
        self.presence.task.borrow_mut().clone_from(task);
    }

    #[inline]
    pub fn set(&self, activity: Activity) {
        let before = self.presence.activity.replace(activity);
        if before != activity {
            self.census.counters.leave(before);
            self.census.counters.enter(activity);
        }
    }

    /// Notes that the connection has served all that it was asked.
    #[inline]
    pub fn rest(&self) {
        self.set(Activity::Waiting);
        self.presence.served.set(true);
        self.presence.evicted.set(false);
        self.presence.since.set(Instant::now());
    }

    /// When the connection should close if it stays idle.
    #[inline]
    pub fn idle_until(&self, timeout: Duration) -> Instant {
        let presence = &self.presence;
        let patience = match (presence.evicted.get(), self.census.is_draining()) {
            (true, _) => Duration::ZERO,
            (_, true) => timeout.min(if presence.served.get() { GRACE } else { FIRST_GRACE }),
            _ => timeout,
        };
        presence.since.get() + patience
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.census.counters.leave(self.presence.activity.get());
        self.census.open.borrow_mut().remove(&self.serial);
        self.census.left.notify_waiters();
    }
}

//! The process's open connections: how many there are, what each is doing, and which can go.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;
use std::task::Waker;
use std::time::{Duration, Instant};

use metrics::{Activity, Connections, Counters, Table};
use tokio::sync::Notify;

use crate::cutoff::Cutoff;

/// A client that was active this recently may have its next request on the way. Closing under it
/// would fail that request, so a worker that is quitting waits this long, and answers with `close`.
const GRACE: Duration = Duration::from_secs(1);
/// The same for a client that has yet to send its first request.
const FIRST_GRACE: Duration = Duration::from_secs(5);

/// The numbers that this process gives its connections: `offset` plus a multiple of `step`. Offsets
/// keep the workers' numbers apart with no shared counter.
#[derive(Clone, Copy)]
pub struct Serials {
    pub offset: u64,
    pub step: u64,
}

pub struct OpenConnections {
    table: Table<'static>,
    counters: Connections,
    serials: Serials,
    open: RefCell<HashMap<u64, Rc<State>>>,
    accepted: Cell<u64>,
    draining: Cell<bool>,
    cutting: Cell<bool>,
    left: Notify,
}

struct State {
    activity: Cell<Activity>,
    /// When it was accepted, or last became idle.
    since: Cell<Instant>,
    served: Cell<bool>,
    evicted: Cell<bool>,
    task: RefCell<Waker>,
}

impl OpenConnections {
    pub fn new(table: Table<'static>, counters: &Counters, serials: Serials) -> Self {
        Self {
            table,
            counters: counters.connections(),
            serials,
            open: RefCell::default(),
            accepted: Cell::new(0),
            draining: Cell::new(false),
            cutting: Cell::new(false),
            left: Notify::new(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.open.borrow().len()
    }

    pub(crate) fn begin_accepting(&self) {
        self.counters.set_accepting(true);
    }

    /// The open connections of the accepting worker that has the fewest.
    pub(crate) fn fewest_of_any_worker(&self) -> usize {
        self.table.fewest_connections().unwrap_or(0) as usize
    }

    pub(crate) fn register(&'static self, now: Instant) -> Registration {
        let state = Rc::new(State {
            activity: Cell::new(Activity::Waiting),
            since: Cell::new(now),
            served: Cell::new(false),
            evicted: Cell::new(false),
            task: RefCell::new(Waker::noop().clone()),
        });
        self.counters.accepted(true);
        self.counters.enter(Activity::Waiting);
        self.accepted.set(self.accepted.get() + 1);
        let serial = self.accepted.get() * self.serials.step + self.serials.offset;
        self.open.borrow_mut().insert(serial, state.clone());
        Registration { connections: self, serial, state }
    }

    /// Tells the longest idle eighth of the connections to close.
    pub(crate) fn evict_idle(&self) {
        let open = self.open.borrow();
        let can_go = |state: &&Rc<State>| {
            state.activity.get() == Activity::Waiting
                && !state.evicted.get()
                && (state.served.get() || state.since.get().elapsed() > GRACE)
        };
        let mut idle: Vec<_> = open.values().filter(can_go).collect();
        idle.sort_unstable_by_key(|state| state.since.get());
        for state in idle.iter().take(open.len().div_ceil(8)) {
            state.evicted.set(true);
            state.task.borrow().wake_by_ref();
        }
    }

    pub(crate) fn drain(&self) {
        self.counters.set_accepting(false);
        self.draining.set(true);
        self.open.borrow().values().for_each(|state| state.task.borrow().wake_by_ref());
    }

    /// Tells the connections that have requests to end them now, and waits until they have.
    pub(crate) async fn cut(&self) {
        let is_busy = |state: &Rc<State>| state.activity.get() == Activity::Writing;
        self.cutting.set(true);
        for state in self.open.borrow().values().filter(|state| is_busy(state)) {
            state.task.borrow().wake_by_ref();
        }
        while self.open.borrow().values().any(is_busy) {
            tokio::task::yield_now().await;
        }
    }

    /// Resolves when the next connection closes.
    pub(crate) async fn departure(&self) {
        self.left.notified().await;
    }

    pub(crate) async fn emptied(&self) {
        while self.len() > 0 {
            self.departure().await;
        }
    }
}

/// One connection's place among the open ones, which it gives up when dropped.
pub(crate) struct Registration {
    connections: &'static OpenConnections,
    serial: u64,
    state: Rc<State>,
}

impl Registration {
    pub fn serial(&self) -> u64 {
        self.serial
    }

    #[inline]
    pub fn count_request(&self) {
        self.connections.counters.request();
    }

    /// Whether the worker is finishing its requests in order to exit.
    #[inline]
    pub fn is_draining(&self) -> bool {
        self.connections.draining.get()
    }

    #[inline]
    pub fn cutoff(&self) -> Cutoff {
        Cutoff(&self.connections.cutting)
    }

    /// Whether its place is wanted for a new connection.
    pub fn is_evicted(&self) -> bool {
        self.state.evicted.get()
    }

    /// Names the task to wake at the cutoff, and when [`Self::idle_until`] comes sooner than it said.
    pub fn watch(&self, task: &Waker) {
        self.state.task.borrow_mut().clone_from(task);
    }

    #[inline]
    pub fn set(&self, activity: Activity) {
        let before = self.state.activity.replace(activity);
        if before != activity {
            self.connections.counters.leave(before);
            self.connections.counters.enter(activity);
        }
    }

    /// Notes that the connection has served all that it was asked.
    #[inline]
    pub fn rest(&self) {
        self.set(Activity::Waiting);
        self.state.served.set(true);
        self.state.evicted.set(false);
        self.state.since.set(Instant::now());
    }

    /// When the connection should close if it stays idle.
    #[inline]
    pub fn idle_until(&self, timeout: Duration) -> Instant {
        let state = &self.state;
        let patience = match (state.evicted.get(), self.is_draining()) {
            (true, _) => Duration::ZERO,
            (_, true) => timeout.min(if state.served.get() { GRACE } else { FIRST_GRACE }),
            _ => timeout,
        };
        state.since.get() + patience
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        self.connections.counters.leave(self.state.activity.get());
        self.connections.open.borrow_mut().remove(&self.serial);
        self.connections.left.notify_waiters();
    }
}

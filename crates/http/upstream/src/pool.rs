//! Idle connections of one group of servers.
//!
//! One task per pool closes those that time out or that the origin closes. It sleeps otherwise:
//! a connection that is put back only has that task's waker left on it.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::pin;
use std::rc::Rc;
use std::task::{Context, Poll, Waker};
use std::time::Instant;

use settings::Keepalive;

use crate::connection::{ConnectOptions, Connection};

/// What a connection must have in common with a request to be used for it.
#[derive(Clone, PartialEq)]
pub(crate) struct PoolKey {
    /// The address, since a server's place in its group can change.
    pub server: Rc<str>,
    pub connect_options: ConnectOptions,
    /// Tells locations apart, for `keepalive ... local`.
    pub location: usize,
}

struct Idle {
    connection: Connection,
    key: PoolKey,
    expires: Instant,
}

pub(crate) struct Pool {
    limits: &'static Keepalive,
    /// The most recently used is last.
    idle: RefCell<VecDeque<Idle>>,
    janitor: RefCell<Option<Waker>>,
    janitor_started: Cell<bool>,
    timer_running: Cell<bool>,
}

impl Pool {
    pub fn new(limits: &'static Keepalive) -> Rc<Self> {
        Rc::new(Self {
            limits,
            idle: RefCell::default(),
            janitor: RefCell::default(),
            janitor_started: Cell::new(false),
            timer_running: Cell::new(false),
        })
    }

    pub fn take(&self, key: &PoolKey) -> Option<Connection> {
        let suits = |idle: &Idle| {
            (&idle.key.server, &idle.key.connect_options) == (&key.server, &key.connect_options)
                && (!self.limits.local || idle.key.location == key.location)
        };
        let mut idle = self.idle.borrow_mut();
        loop {
            let position = idle.iter().rposition(suits)?;
            let mut connection = idle.remove(position)?.connection;
            if connection.poll_is_quiet(&mut Context::from_waker(Waker::noop())) {
                return Some(connection);
            }
        }
    }

    pub fn put(self: &Rc<Self>, mut connection: Connection, key: PoolKey) {
        let now = Instant::now();
        if connection.requests >= self.limits.requests || now - connection.opened > self.limits.time
        {
            return;
        }
        if let Some(janitor) = &*self.janitor.borrow() {
            if !connection.poll_is_quiet(&mut Context::from_waker(janitor)) {
                return;
            }
            if !self.timer_running.get() {
                janitor.wake_by_ref();
            }
        }
        if !self.janitor_started.replace(true) {
            tokio::task::spawn_local(self.clone().keep_clean());
        }
        let mut idle = self.idle.borrow_mut();
        idle.push_back(Idle { connection, key, expires: now + self.limits.timeout });
        if idle.len() > self.limits.connections {
            idle.pop_front();
        }
    }

    async fn keep_clean(self: Rc<Self>) {
        let mut timer = pin!(tokio::time::sleep(self.limits.timeout));
        poll_fn(|cx| {
            *self.janitor.borrow_mut() = Some(cx.waker().clone());
            let (mut idle, now) = (self.idle.borrow_mut(), Instant::now());
            idle.retain_mut(|idle| idle.expires > now && idle.connection.poll_is_quiet(cx));
            self.timer_running.set(!idle.is_empty());
            if let Some(oldest) = idle.front() {
                timer.as_mut().reset(oldest.expires.into());
                if timer.as_mut().poll(cx).is_ready() {
                    cx.waker().wake_by_ref();
                }
            }
            Poll::Pending
        })
        .await
    }
}

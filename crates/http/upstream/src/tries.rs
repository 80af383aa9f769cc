//! What happened at each server that a request was offered to: the `$upstream_*` variables.

use std::cell::Cell;
use std::ops::Deref;
use std::rc::Rc;
use std::time::{Duration, Instant};

use wire::Head;

use crate::error::{Failure, TryError};

/// One try. It is filled in as the exchange goes on, also while the content is read.
#[derive(Debug)]
pub struct Try {
    /// The server's address, or the group's name if no server could be chosen.
    pub server: Rc<str>,
    /// Whether an earlier try of the same request led to this one.
    pub is_retry: bool,
    pub status: Cell<Option<u16>>,
    pub failure: Cell<Option<Failure>>,
    pub connect_time: Cell<Option<Duration>>,
    pub header_time: Cell<Option<Duration>>,
    pub response_time: Cell<Option<Duration>>,
    /// Bytes of content, without framing.
    pub response_length: Counter,
    pub bytes_received: Counter,
    pub bytes_sent: Counter,
    started: Instant,
}

#[derive(Debug, Default)]
pub struct Counter(Cell<u64>);

impl Counter {
    pub fn get(&self) -> u64 {
        self.0.get()
    }

    pub(crate) fn add(&self, count: usize) {
        self.0.set(self.0.get() + count as u64);
    }
}

/// Is told how a request goes, try by try.
pub trait Observer {
    fn began(&mut self, record: Rc<Try>);
    /// A 1xx response, other than 101.
    fn interim(&mut self, head: Head) -> impl Future<Output = ()>;
    fn failed(&mut self, error: &TryError, server: &str);
}

/// A try in progress. However it ends, dropping this records the response time.
pub(crate) struct ActiveTry(Rc<Try>);

impl ActiveTry {
    pub fn start(server: Rc<str>, is_retry: bool, observer: &mut impl Observer) -> Self {
        let record = Rc::new(Try {
            server,
            is_retry,
            status: Cell::new(None),
            failure: Cell::new(None),
            connect_time: Cell::new(None),
            header_time: Cell::new(None),
            response_time: Cell::new(None),
            response_length: Counter::default(),
            bytes_received: Counter::default(),
            bytes_sent: Counter::default(),
            started: Instant::now(),
        });
        observer.began(record.clone());
        Self(record)
    }

    pub fn connected(&self) {
        self.connect_time.set(Some(self.started.elapsed()));
    }

    pub fn answered(&self, status: u16) {
        self.status.set(Some(status));
        self.began_to_answer();
    }

    pub fn began_to_answer(&self) {
        self.header_time.set(Some(self.started.elapsed()));
    }

    pub fn failed(&self, failure: Failure) {
        self.status.set(Some(failure.status()));
        self.failure.set(Some(failure));
    }
}

impl Deref for ActiveTry {
    type Target = Try;

    fn deref(&self) -> &Try {
        &self.0
    }
}

impl Drop for ActiveTry {
    fn drop(&mut self) {
        self.response_time.set(Some(self.started.elapsed()));
    }
}

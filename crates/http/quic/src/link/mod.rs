//! One connection: what its task and the tasks of its streams share.

mod streams;

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::task::Waker;
use std::time::{Duration, Instant};

use bytes::Bytes;
use quinn_proto::{
    Connection, ConnectionEvent, ConnectionHandle, Event, StreamEvent, StreamId, Transmit,
};
use settings::ServerId;
use tls::TlsSession;

pub use self::streams::Read;
use crate::config::LEAST_SEND_WINDOW;
use crate::register::Entry;
use crate::socket::Socket;

const MOST_SEND_WINDOW: u64 = 4 << 20;
/// Calls in one turn. Then acknowledgements and other connections get theirs.
const SENDS_PER_TURN: usize = 8;
/// How soon a socket that had no room is tried again.
const RETRY: Duration = Duration::from_millis(1);

/// What an endpoint shares with its connections.
pub(crate) struct Shared {
    pub socket: Socket,
    pub router: RefCell<quinn_proto::Endpoint>,
    /// Where packets are built.
    pub buffer: RefCell<Vec<u8>>,
}

/// One task drives it: [`Self::receive`], [`Self::next_event`] until there is none, and
/// [`Self::transmit`]. That task is woken whenever there is more to do.
pub struct Link {
    shared: Rc<Shared>,
    handle: ConnectionHandle,
    pub(crate) entry: Entry,
    connection: RefCell<Connection>,
    /// Packets wait for the driving task, so that a panic over one ends only this connection.
    arrived: RefCell<Vec<ConnectionEvent>>,
    /// What the socket had no room for.
    unsent: RefCell<Option<(Transmit, Vec<u8>)>>,
    driver: RefCell<Waker>,
    /// The driving task runs, or has been woken.
    is_driven: Cell<bool>,
    waiting: RefCell<BTreeMap<StreamId, Vec<Waker>>>,
    /// The streams that wait for room, longest first. The first to be woken may take it all, and in
    /// quinn's own order two would take turns and starve the rest.
    blocked: RefCell<Vec<StreamId>>,
    has_room: Cell<bool>,
    is_lost: Cell<bool>,
    is_forgotten: Cell<bool>,
    stream_frames: Cell<u64>,
    progress: Cell<Instant>,
    heard: Cell<Instant>,
    /// How many datagrams had been sent when this end closed it.
    sent_before_close: Cell<Option<u64>>,
}

impl Link {
    pub(crate) fn new(
        shared: Rc<Shared>,
        handle: ConnectionHandle,
        connection: Connection,
    ) -> Self {
        Self {
            shared,
            handle,
            entry: Entry::default(),
            connection: RefCell::new(connection),
            arrived: RefCell::default(),
            unsent: RefCell::default(),
            driver: RefCell::new(Waker::noop().clone()),
            is_driven: Cell::new(true),
            waiting: RefCell::default(),
            blocked: RefCell::default(),
            has_room: Cell::new(false),
            is_lost: Cell::new(false),
            is_forgotten: Cell::new(false),
            stream_frames: Cell::new(0),
            progress: Cell::new(Instant::now()),
            heard: Cell::new(Instant::now()),
            sent_before_close: Cell::new(None),
        }
    }

    pub(crate) fn deliver(&self, event: ConnectionEvent) {
        self.arrived.borrow_mut().push(event);
        self.wake_driver();
    }

    /// Ends it without a word. Its packets get a stateless reset from now on.
    pub(crate) fn forget(&self) {
        self.lose();
        if !self.is_forgotten.replace(true) {
            let drained = quinn_proto::EndpointEvent::drained();
            self.shared.router.borrow_mut().handle_event(self.handle, drained);
        }
    }

    pub fn set_driver(&self, task: &Waker) {
        self.driver.borrow_mut().clone_from(task);
    }

    #[inline]
    pub fn wake_driver(&self) {
        if !self.is_driven.replace(true) {
            self.driver.borrow().wake_by_ref();
        }
    }

    /// Deals with the packets that have arrived, and the timers that have run out.
    pub fn receive(&self, now: Instant) {
        self.is_driven.set(true);
        let connection = &mut *self.connection.borrow_mut();
        for event in self.arrived.borrow_mut().drain(..) {
            self.heard.set(now);
            connection.handle_event(event);
        }
        if connection.poll_timeout().is_some_and(|due| due <= now) {
            connection.handle_timeout(now);
        }
        // The router keeps the handle until `forget`, so that no other connection is given it.
        while let Some(event) = connection.poll_endpoint_events() {
            if !event.is_drained()
                && let Some(answer) =
                    self.shared.router.borrow_mut().handle_event(self.handle, event)
            {
                connection.handle_event(answer);
            }
        }
        let window = connection.congestion_state().window().saturating_mul(2);
        connection.set_send_window(window.clamp(LEAST_SEND_WINDOW, MOST_SEND_WINDOW));
    }

    /// By the time that there is none, the tasks that wait for their streams have been woken.
    pub fn next_event(&self) -> Option<Event> {
        let Some(event) = self.connection.borrow_mut().poll() else {
            if self.has_room.take() {
                self.blocked.borrow().iter().for_each(|&id| self.wake(id));
            }
            return None;
        };
        match event {
            Event::Stream(StreamEvent::Readable { id }) => self.wake(id),
            Event::Stream(StreamEvent::Writable { .. }) => self.has_room.set(true),
            Event::Stream(StreamEvent::Stopped { id, error_code }) => {
                let _ = self.connection.borrow_mut().send_stream(id).reset(error_code);
                self.wake(id);
            }
            Event::ConnectionLost { .. } => self.lose(),
            _ => {}
        }
        Some(event)
    }

    /// Sends what may be sent, and says when the connection next needs its task.
    pub fn transmit(&self, now: Instant) -> Option<Instant> {
        self.is_driven.set(false);
        let (socket, connection) = (&self.shared.socket, &mut *self.connection.borrow_mut());
        let (buffer, unsent) =
            (&mut *self.shared.buffer.borrow_mut(), &mut *self.unsent.borrow_mut());
        unsent.take_if(|(transmit, contents)| socket.send(transmit, contents));
        let mut sends = 0;
        while unsent.is_none() {
            buffer.clear();
            let Some(transmit) = connection.poll_transmit(now, socket.most_segments(), buffer)
            else {
                break;
            };
            if !socket.send(&transmit, buffer) {
                *unsent = Some((transmit, buffer.clone()));
            }
            sends += 1;
            if sends == SENDS_PER_TURN {
                self.wake_driver();
                break;
            }
        }
        if sends > 0 {
            let frames = connection.stats().frame_tx.stream;
            if self.stream_frames.replace(frames) != frames {
                self.progress.set(now);
            }
        }
        if unsent.is_some() { Some(now + RETRY) } else { connection.poll_timeout() }
    }

    /// When any stream's data last left.
    pub fn progress(&self) -> Instant {
        self.progress.get()
    }

    /// When a packet last arrived.
    pub fn heard(&self) -> Instant {
        self.heard.get()
    }

    /// The virtual server that the finished handshake was for, and what it settled.
    pub fn handshake(&self) -> Option<(ServerId, TlsSession)> {
        let outcome = self.connection.borrow().crypto_session().handshake_data()?;
        outcome.downcast().ok().map(|outcome| *outcome)
    }

    /// Keeps the connection from timing out at either end.
    pub fn ping(&self) {
        self.connection.borrow_mut().ping();
    }

    /// Tells the client at once. What it has not acknowledged is lost.
    pub fn close(&self, code: u32) {
        let now = Instant::now();
        if !self.is_lost() {
            self.sent_before_close.set(Some(self.datagrams_sent()));
        }
        self.connection.borrow_mut().close(now, code.into(), Bytes::new());
        self.lose();
        self.transmit(now);
        self.wake_driver();
    }

    /// Whether the client must think it open. quinn holds a close back while the path is congested.
    pub(crate) fn is_untold(&self) -> bool {
        !self.is_lost() || self.sent_before_close.get() == Some(self.datagrams_sent())
    }

    fn datagrams_sent(&self) -> u64 {
        self.connection.borrow().stats().udp_tx.datagrams
    }

    /// Whether its streams are over.
    pub fn is_lost(&self) -> bool {
        self.is_lost.get()
    }

    /// Whether it has stopped repeating its close to a client that goes on sending.
    pub fn is_drained(&self) -> bool {
        self.connection.borrow().is_drained()
    }

    fn lose(&self) {
        self.is_lost.set(true);
        self.waiting.take().into_values().flatten().for_each(Waker::wake);
    }

    fn wake(&self, id: StreamId) {
        self.waiting.borrow_mut().remove(&id).into_iter().flatten().for_each(Waker::wake);
    }
}

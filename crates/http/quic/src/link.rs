//! One connection: what its task and the tasks of its streams share.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::rc::Rc;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use bytes::Bytes;
use quinn_proto::{
    Connection, ConnectionEvent, ConnectionHandle, Dir, Event, ReadError, StreamEvent, StreamId,
    Transmit, WriteError,
};
use settings::ServerId;
use tls::TlsSession;

use crate::config::LEAST_SEND_WINDOW;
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

pub enum Read {
    Data(Bytes),
    /// Nothing more has arrived yet.
    Blocked,
    End,
    /// By either side.
    Reset,
}

/// One task drives it: [`Self::receive`], [`Self::next_event`] until there is none, and
/// [`Self::transmit`]. That task is woken whenever there is more to do.
pub struct Link {
    shared: Rc<Shared>,
    handle: ConnectionHandle,
    connection: RefCell<Connection>,
    /// Packets wait for the driving task, so that a panic over one ends only this connection.
    arrived: RefCell<Vec<ConnectionEvent>>,
    /// What the socket had no room for.
    unsent: RefCell<Option<(Transmit, Vec<u8>)>>,
    driver: RefCell<Waker>,
    /// The driving task runs, or has been woken.
    is_driven: Cell<bool>,
    waiting: RefCell<BTreeMap<StreamId, Vec<Waker>>>,
    is_lost: Cell<bool>,
    is_forgotten: Cell<bool>,
    stream_frames: Cell<u64>,
    progress: Cell<Instant>,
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
            connection: RefCell::new(connection),
            arrived: RefCell::default(),
            unsent: RefCell::default(),
            driver: RefCell::new(Waker::noop().clone()),
            is_driven: Cell::new(true),
            waiting: RefCell::default(),
            is_lost: Cell::new(false),
            is_forgotten: Cell::new(false),
            stream_frames: Cell::new(0),
            progress: Cell::new(Instant::now()),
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
        self.arrived.borrow_mut().drain(..).for_each(|event| connection.handle_event(event));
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

    /// The tasks that wait for the event's stream have been woken.
    pub fn next_event(&self) -> Option<Event> {
        let event = self.connection.borrow_mut().poll()?;
        match event {
            Event::Stream(StreamEvent::Readable { id } | StreamEvent::Writable { id }) => {
                self.wake(id)
            }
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
        self.connection.borrow_mut().close(now, code.into(), Bytes::new());
        self.lose();
        self.transmit(now);
        self.wake_driver();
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

/// The streams.
impl Link {
    /// The next stream that the client has opened.
    pub fn accept(&self, direction: Dir) -> Option<StreamId> {
        self.connection.borrow_mut().streams().accept(direction)
    }

    /// A one-way stream, whose data goes before that of the client's streams.
    pub fn open_urgent(&self) -> Option<StreamId> {
        let connection = &mut *self.connection.borrow_mut();
        let id = connection.streams().open(Dir::Uni)?;
        connection.send_stream(id).set_priority(1).ok().map(|()| id)
    }

    /// The streams that have not ended, or whose end the client has not acknowledged.
    pub fn sending_streams(&self) -> usize {
        self.connection.borrow_mut().streams().send_streams()
    }

    /// Has the calling task woken when something next happens to the stream.
    pub fn wait_for(&self, id: StreamId, cx: &Context<'_>) {
        let mut waiting = self.waiting.borrow_mut();
        let tasks = waiting.entry(id).or_default();
        if !tasks.iter().any(|task| task.will_wake(cx.waker())) {
            tasks.push(cx.waker().clone());
        }
    }

    /// After `End` or `Reset`, the stream must not be read again.
    pub fn read(&self, id: StreamId) -> Read {
        let connection = &mut *self.connection.borrow_mut();
        let mut stream = connection.recv_stream(id);
        let Ok(mut chunks) = stream.read(true) else { return Read::Reset };
        let next = chunks.next(usize::MAX);
        if chunks.finalize().should_transmit() {
            self.wake_driver();
        }
        match next {
            Ok(Some(chunk)) => Read::Data(chunk.bytes),
            Ok(None) => Read::End,
            Err(ReadError::Blocked) if !self.is_lost() => Read::Blocked,
            Err(_) => Read::Reset,
        }
    }

    /// Whether the client has abandoned what it was sending.
    pub fn is_reset(&self, id: StreamId) -> bool {
        !matches!(self.connection.borrow_mut().recv_stream(id).received_reset(), Ok(None))
    }

    /// Whether nothing more can be sent.
    pub fn is_stopped(&self, id: StreamId) -> bool {
        self.is_lost()
            || !matches!(self.connection.borrow_mut().send_stream(id).stopped(), Ok(None))
    }

    /// Takes as much off the front of `pieces` as there is room for, without copying it.
    pub fn write(&self, id: StreamId, pieces: &mut [Bytes]) -> Poll<io::Result<usize>> {
        let written = self.connection.borrow_mut().send_stream(id).write_chunks(pieces);
        match written {
            Ok(written) => {
                self.wake_driver();
                Poll::Ready(Ok(written.bytes))
            }
            Err(WriteError::Blocked) if !self.is_stopped(id) => Poll::Pending,
            Err(_) => Poll::Ready(Err(ErrorKind::ConnectionReset.into())),
        }
    }

    pub fn finish(&self, id: StreamId) -> io::Result<()> {
        self.wake_driver();
        let finished = self.connection.borrow_mut().send_stream(id).finish();
        finished.ok().filter(|()| !self.is_lost()).ok_or(ErrorKind::ConnectionReset.into())
    }

    /// Abandons what is being sent.
    pub fn reset(&self, id: StreamId, code: u32) {
        let _ = self.connection.borrow_mut().send_stream(id).reset(code.into());
        self.wake_driver();
    }

    /// Asks the client to send no more, and discards what it has sent.
    pub fn stop(&self, id: StreamId, code: u32) {
        let _ = self.connection.borrow_mut().recv_stream(id).stop(code.into());
        self.wake_driver();
    }

    /// Nobody will wait for the stream again.
    pub fn release(&self, id: StreamId) {
        self.wake(id);
    }
}

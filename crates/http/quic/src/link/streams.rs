//! Reading and writing a connection's streams.

use std::io::{self, ErrorKind};
use std::task::{Context, Poll};

use bytes::Bytes;
use quinn_proto::{Dir, ReadError, StreamId, WriteError};

use super::Link;

pub enum Read {
    Data(Bytes),
    /// Nothing more has arrived yet.
    Blocked,
    End,
    /// By either side.
    Reset,
}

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
        let mut blocked = self.blocked.borrow_mut();
        match written {
            Ok(written) => {
                blocked.retain(|&other| other != id);
                self.wake_driver();
                Poll::Ready(Ok(written.bytes))
            }
            Err(WriteError::Blocked) if !self.is_stopped(id) => {
                if !blocked.contains(&id) {
                    blocked.push(id);
                    // The client is to be told.
                    self.wake_driver();
                }
                Poll::Pending
            }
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
        self.blocked.borrow_mut().retain(|&other| other != id);
        self.wake(id);
    }
}

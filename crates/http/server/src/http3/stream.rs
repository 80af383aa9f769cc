//! One request's stream: its head and body on the way in, and frames on the way out.

use std::cell::{Cell, RefCell};
use std::io::{self, ErrorKind};
use std::rc::Rc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures_util::future::LocalBoxFuture;
use quic::{Read, StreamId};
use wire::Head;
use wire::http2::Incoming;
use wire::http3::{self, ConnectionError, NO_ERROR, Part, RequestReader};

use super::session::Session;
use crate::client::{Downstream, wrong_length};
use crate::multiplexed::Receiver;
use crate::transport::within;

pub(super) enum Opening {
    Waiting,
    Head(Incoming),
    /// Before its head could be read.
    Ended,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Flow {
    Open,
    Ended,
    Broken,
}

struct Input {
    reader: RequestReader,
    unparsed: Bytes,
    /// A head that waits for the table of fields, or the start of the body.
    held: Option<Part>,
    flow: Flow,
}

pub(super) struct RequestStream {
    session: Rc<Session>,
    pub id: StreamId,
    head_limit: usize,
    input: RefCell<Input>,
    body_read: Cell<u64>,
    body_length: Cell<Option<u64>>,
    /// The rest of a 1xx response that found no room. It goes before anything else.
    unsent: Cell<Bytes>,
}

impl RequestStream {
    pub fn new(session: Rc<Session>, id: StreamId, head_limit: usize) -> Rc<Self> {
        let reader = RequestReader::new(head_limit);
        Rc::new(Self {
            session,
            id,
            head_limit,
            input: RefCell::new(Input {
                reader,
                unparsed: Bytes::new(),
                held: None,
                flow: Flow::Open,
            }),
            body_read: Cell::new(0),
            body_length: Cell::new(None),
            unsent: Cell::default(),
        })
    }

    pub fn read_head(&self) -> Result<Opening, ConnectionError> {
        let (input, number) = (&mut *self.input.borrow_mut(), u64::from(self.id));
        let incoming = match self.next_part(input)? {
            Some(Part::Head(section)) => {
                let head =
                    self.session.decoder.borrow_mut().head(number, &section, self.head_limit)?;
                let Some(incoming) = head else {
                    if self.session.link.is_reset(self.id) {
                        return Ok(Opening::Ended);
                    }
                    input.held = Some(Part::Head(section));
                    return Ok(Opening::Waiting);
                };
                incoming
            }
            Some(_) => self.session.decoder.borrow_mut().long_head(number),
            None if input.flow == Flow::Open => return Ok(Opening::Waiting),
            None => return Ok(Opening::Ended),
        };
        // To learn whether the stream ends here.
        input.held = self.next_part(input)?;
        Ok(Opening::Head(incoming))
    }

    /// `None` if no more has arrived. The flow says whether more will.
    fn next_part(&self, input: &mut Input) -> Result<Option<Part>, ConnectionError> {
        if let Some(part) = input.held.take() {
            return Ok(Some(part));
        }
        while input.flow == Flow::Open {
            if let Some(part) = input.reader.next(&mut input.unparsed)? {
                return Ok(Some(part));
            }
            match self.session.link.read(self.id) {
                Read::Data(bytes) => input.unparsed = bytes,
                Read::Blocked => break,
                Read::End => input.flow = input.reader.end().map(|()| Flow::Ended)?,
                Read::Reset => input.flow = Flow::Broken,
            }
        }
        Ok(None)
    }

    /// Sends `frames` and then `data`. Streams take turns, so one may wait for as long as the
    /// client reads any of them.
    pub async fn write(&self, frames: &[u8], data: Bytes, timeout: Duration) -> io::Result<()> {
        let mut pieces = [self.unsent.take(), Bytes::copy_from_slice(frames), data];
        let mut since = None;
        loop {
            let mut poll = |cx: &mut Context<'_>| self.poll_write(cx, &mut pieces);
            let patience =
                since.map_or(timeout, |since: Instant| timeout.saturating_sub(since.elapsed()));
            match within(patience, &mut poll).await {
                Err(error) if error.kind() == ErrorKind::TimedOut => {
                    let progress = self.session.link.progress();
                    since = Some((progress.elapsed() < timeout).then_some(progress).ok_or(error)?);
                }
                outcome => return outcome,
            }
        }
    }

    fn poll_write(&self, cx: &Context<'_>, pieces: &mut [Bytes]) -> Poll<io::Result<()>> {
        while let Some(first) = pieces.iter().position(|piece| !piece.is_empty()) {
            if self.session.link.write(self.id, &mut pieces[first..])?.is_pending() {
                self.session.link.wait_for(self.id, cx);
                return Poll::Pending;
            }
        }
        Poll::Ready(Ok(()))
    }

    /// Ends a whole response.
    pub fn finish(&self, body_bytes: u64) -> io::Result<()> {
        self.session.link.finish(self.id)?;
        self.session.unread.note_response(body_bytes);
        self.stop_reading(NO_ERROR);
        Ok(())
    }

    /// Ends both directions, so that the client can tell that the response is not whole.
    pub fn abandon(&self, code: u32) {
        self.session.link.reset(self.id, code);
        self.stop_reading(code);
    }

    fn stop_reading(&self, code: u32) {
        let (input, link) = (&mut *self.input.borrow_mut(), &self.session.link);
        if input.flow != Flow::Ended || input.reader.has_skipped_trailers() {
            self.session.decoder.borrow_mut().cancel(self.id.into());
            link.stop(self.id, code);
        }
        (input.flow, input.held) = (Flow::Broken, None);
        link.release(self.id);
    }
}

impl Receiver for RequestStream {
    fn has_body(&self) -> bool {
        let input = self.input.borrow();
        input.flow != Flow::Ended || input.reader.has_data()
    }

    fn expect_body_of(&self, length: u64) {
        self.body_length.set(Some(length));
    }
}

impl Downstream for RequestStream {
    fn body_bytes_read(&self) -> u64 {
        self.body_read.get()
    }

    fn poll_body(&self, cx: &mut Context<'_>) -> Poll<io::Result<Option<Bytes>>> {
        let input = &mut *self.input.borrow_mut();
        let part = self.next_part(input).map_err(|error| {
            self.session.fail(error);
            io::Error::new(ErrorKind::InvalidData, format!("client sent {error}"))
        })?;
        let data = match (part, input.flow) {
            (Some(Part::Data(data)), _) => Some(data),
            (None, Flow::Ended) => None,
            (None, Flow::Open) => {
                self.session.link.wait_for(self.id, cx);
                return Poll::Pending;
            }
            _ => return Poll::Ready(Err(ErrorKind::ConnectionReset.into())),
        };
        self.body_read.update(|read| read + data.as_ref().map_or(0, |data| data.len() as u64));
        let read = self.body_read.get();
        if self.body_length.get().is_some_and(|it| read > it || (data.is_none() && read < it)) {
            return Poll::Ready(Err(wrong_length()));
        }
        Poll::Ready(Ok(data))
    }

    fn poll_gone(&self, cx: &mut Context<'_>) -> Poll<()> {
        let (input, link) = (&mut *self.input.borrow_mut(), &self.session.link);
        if input.flow == Flow::Open && link.is_reset(self.id) {
            input.flow = Flow::Broken;
        }
        if input.flow == Flow::Broken || link.is_stopped(self.id) {
            return Poll::Ready(());
        }
        link.wait_for(self.id, cx);
        Poll::Pending
    }

    /// It never waits, so it cannot be dropped with half a frame sent. While the client has no room
    /// for one such response, later ones are left out.
    fn send_interim<'a>(&'a self, head: &'a Head, _: Duration) -> LocalBoxFuture<'a, ()> {
        let mut pieces = [self.unsent.take()];
        if pieces[0].is_empty() {
            let mut frame = Vec::new();
            http3::push_head(&mut frame, head);
            pieces = [frame.into()];
        }
        let _ = self.session.link.write(self.id, &mut pieces);
        let [rest] = pieces;
        self.unsent.set(rest);
        Box::pin(async {})
    }
}

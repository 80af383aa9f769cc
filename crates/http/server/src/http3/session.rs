//! What a connection's requests share: the table of fields, and the one-way streams.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::task::Poll;

use bytes::Bytes;
use quic::{Dir, Link, Read, StreamId};
use wire::http3::{self, ConnectionError, DECODER_STREAM, Decoder, OneWayKinds, OneWayReader};

use super::unread::Unread;

/// How much feedback may wait for a client that does not read it.
const MOST_UNSENT: usize = 64 << 10;

pub(super) struct Session {
    pub link: Rc<Link>,
    pub decoder: RefCell<Decoder>,
    /// What a request's task has found that ends the connection.
    pub error: Cell<Option<ConnectionError>>,
    pub unread: Unread,
}

impl Session {
    pub fn new(link: Rc<Link>) -> Rc<Self> {
        Rc::new(Self {
            link,
            decoder: RefCell::default(),
            error: Cell::new(None),
            unread: Unread::default(),
        })
    }

    pub fn fail(&self, error: ConnectionError) {
        self.error.set(Some(error));
        self.link.wake_driver();
    }
}

/// One of the server's streams, opened when it first has something to say.
struct Outgoing {
    id: Option<StreamId>,
    unsent: Vec<u8>,
}

impl Outgoing {
    fn flush(&mut self, link: &Link) -> Result<(), ConnectionError> {
        if self.unsent.is_empty() {
            return Ok(());
        }
        self.id = self.id.or_else(|| link.open_urgent());
        match self.id.map(|id| link.write(id, &mut [Bytes::copy_from_slice(&self.unsent)])) {
            Some(Poll::Ready(Ok(count))) => drop(self.unsent.drain(..count)),
            Some(Poll::Ready(Err(_))) => return Err(ConnectionError::ClosedCriticalStream),
            Some(Poll::Pending) | None => {}
        }
        (self.unsent.len() <= MOST_UNSENT).then_some(()).ok_or(ConnectionError::Excessive)
    }
}

pub(super) struct OneWayStreams {
    incoming: BTreeMap<StreamId, OneWayReader>,
    kinds: OneWayKinds,
    control: Outgoing,
    feedback: Outgoing,
}

impl OneWayStreams {
    pub fn new(most_requests: u32) -> Self {
        let mut preface = Vec::new();
        http3::push_control_preface(&mut preface, most_requests);
        Self {
            incoming: BTreeMap::new(),
            kinds: OneWayKinds::default(),
            control: Outgoing { id: None, unsent: preface },
            feedback: Outgoing { id: None, unsent: vec![DECODER_STREAM] },
        }
    }

    pub fn accept(&mut self, session: &Session) -> Result<(), ConnectionError> {
        while let Some(id) = session.link.accept(Dir::Uni) {
            self.incoming.insert(id, OneWayReader::default());
            self.read(id, session)?;
        }
        Ok(())
    }

    pub fn read(&mut self, id: StreamId, session: &Session) -> Result<(), ConnectionError> {
        let Some(reader) = self.incoming.get_mut(&id) else { return Ok(()) };
        loop {
            match session.link.read(id) {
                Read::Data(bytes) => {
                    reader.read(bytes, &mut self.kinds, &mut session.decoder.borrow_mut())?
                }
                Read::Blocked => return Ok(()),
                Read::End | Read::Reset => break,
            }
        }
        self.incoming.remove(&id).map_or(Ok(()), |reader| reader.end())
    }

    pub fn go_away(&mut self, first_refused: u64) {
        http3::push_goaway(&mut self.control.unsent, first_refused);
    }

    pub fn flush(&mut self, session: &Session) -> Result<(), ConnectionError> {
        self.feedback.unsent.append(&mut session.decoder.borrow_mut().feedback);
        self.control.flush(&session.link)?;
        self.feedback.flush(&session.link)
    }

    /// How many of them the server has opened.
    pub fn opened(&self) -> usize {
        usize::from(self.control.id.is_some()) + usize::from(self.feedback.id.is_some())
    }
}

//! Reads content at the origin's pace, so that a slow client does not hold the origin.
//!
//! ```text
//! origin ──▶ task ──▶ queue of pieces in memory, or in a temporary file ──▶ client
//! ```

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::future::poll_fn;
use std::io;
use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

use bytes::Bytes;
use error_log::OsError;
use file_io::{FileSlice, Spool};
use tokio::sync::Notify;
use tokio::task::AbortHandle;
use wire::{Body, Chunk, Source};

/// A client that takes a full queue within this time is fast enough to need no file.
const GRACE: Duration = Duration::from_millis(2);
/// The least that a piece counts for, as it may keep a much larger buffer alive.
const LEAST_WEIGHT: u64 = 1 << 10;

/// How far reading may run ahead. Beyond that, the origin waits.
#[derive(Clone, Copy)]
pub struct BufferLimits {
    pub memory: u64,
    pub file: u64,
    pub directory: &'static Path,
}

/// The same content, read by a task of its own for as long as the result is kept.
pub fn read_ahead(body: Body, limits: BufferLimits) -> Body {
    if body.known_len().is_some() {
        return body;
    }
    let queue = Rc::new(Queue { source: RefCell::new(body), ..Queue::default() });
    let task = tokio::task::spawn_local(fill(queue.clone(), limits)).abort_handle();
    Body::from_source(Consumer { queue, task })
}

#[derive(Default)]
struct Queue {
    source: RefCell<Body>,
    pieces: RefCell<VecDeque<Chunk>>,
    /// The sum of the pieces' weights.
    weight: Cell<u64>,
    end: RefCell<Option<io::Result<()>>>,
    grew: Notify,
    shrank: Notify,
}

impl Queue {
    fn push(&self, piece: Chunk) {
        let mut pieces = self.pieces.borrow_mut();
        match (pieces.back_mut(), piece) {
            (Some(Chunk::File(last)), Chunk::File(next)) if adjoin(last, &next) => {
                last.len += next.len;
            }
            (_, piece) => {
                self.weight.set(self.weight.get() + weight(&piece));
                pieces.push_back(piece);
            }
        }
        self.grew.notify_one();
    }

    fn pop(&self) -> Option<Chunk> {
        let piece = self.pieces.borrow_mut().pop_front()?;
        self.weight.set(self.weight.get() - weight(&piece));
        self.shrank.notify_one();
        Some(piece)
    }

    async fn wait_for_room(&self, memory: u64) {
        while self.weight.get() >= memory.max(1) {
            self.shrank.notified().await;
        }
    }

    fn ends_in_file(&self) -> bool {
        matches!(self.pieces.borrow().back(), Some(Chunk::File(_)))
    }
}

fn weight(piece: &Chunk) -> u64 {
    match piece {
        Chunk::Data(data) => LEAST_WEIGHT.max(data.len() as u64),
        Chunk::File(_) => LEAST_WEIGHT,
    }
}

fn adjoin(first: &FileSlice, second: &FileSlice) -> bool {
    std::sync::Arc::ptr_eq(first.file.handle(), second.file.handle())
        && first.offset + first.len == second.offset
}

async fn fill(queue: Rc<Queue>, limits: BufferLimits) {
    let mut overflow = Overflow { spool: None, room: limits.file, directory: limits.directory };
    let end = loop {
        let piece = match poll_fn(|cx| queue.source.borrow_mut().poll_next(cx)).await {
            Ok(Some(piece)) => piece,
            ended => break ended.map(drop),
        };
        let room = || queue.wait_for_room(limits.memory);
        if let Chunk::Data(data) = &piece
            && overflow.room >= piece.len()
            && (queue.ends_in_file() || tokio::time::timeout(GRACE, room()).await.is_err())
            && let Some(written) = overflow.write(data.clone()).await
        {
            queue.push(Chunk::File(written));
        } else {
            room().await;
            queue.push(piece);
        }
    };
    *queue.end.borrow_mut() = Some(end);
    queue.grew.notify_one();
}

struct Overflow {
    spool: Option<Spool>,
    room: u64,
    directory: &'static Path,
}

impl Overflow {
    /// After a failure there is no more room, and the origin goes at the client's pace.
    async fn write(&mut self, data: Bytes) -> Option<FileSlice> {
        self.room -= data.len() as u64;
        let written = async {
            let spool = match &mut self.spool {
                Some(spool) => spool,
                absent => absent.insert(Spool::create(self.directory).await?),
            };
            spool.append(data).await
        };
        let written: io::Result<_> = written.await;
        if let Err(error) = &written {
            let (directory, error) = (self.directory.display(), OsError(error));
            error_log::throttled!(Crit, "cannot buffer a response in \"{directory}\" ({error})");
            self.room = 0;
        }
        written.ok()
    }
}

struct Consumer {
    queue: Rc<Queue>,
    task: AbortHandle,
}

impl Source for Consumer {
    async fn next(&mut self) -> io::Result<Option<Chunk>> {
        loop {
            if let Some(piece) = self.queue.pop() {
                return Ok(Some(piece));
            }
            if let Some(end) = self.queue.end.take() {
                return end.map(|()| None);
            }
            self.queue.grew.notified().await;
        }
    }
}

impl Drop for Consumer {
    fn drop(&mut self) {
        self.task.abort();
        // The try must be over before the request is logged, and the task ends only later.
        self.queue.source.take();
    }
}

//! The pipes that `splice` needs between two sockets.

use std::cell::{Cell, RefCell};
use std::fs::File;
use std::future::poll_fn;
use std::io::{self, Read};
use std::os::fd::{AsFd, OwnedFd};
use std::rc::Rc;

use error_log::OsError;
use http_server::Socket;
use rustix::io::Errno;
use rustix::pipe::{PipeFlags, SpliceFlags, pipe_with, splice};

/// More than a pipe holds, so that it is filled.
const MOST_AT_ONCE: usize = 1 << 20;
const MOST_SPARE: usize = 8;
/// Slow clients each keep a pipe. Past this many the rest are copied to, and cost no descriptors.
const MOST_IN_USE: usize = 64;

thread_local! {
    static SPARE: RefCell<Vec<Rc<Ends>>> = const { RefCell::new(Vec::new()) };
    static IN_USE: Cell<usize> = const { Cell::new(0) };
    static IS_REFUSED: Cell<bool> = const { Cell::new(false) };
}

struct Ends {
    reader: File,
    writer: OwnedFd,
}

pub struct Pipe {
    ends: Rc<Ends>,
    held: usize,
}

impl Pipe {
    /// An empty pipe, if there is one to be had and `splice` has not been refused.
    pub fn take() -> Option<Self> {
        if IS_REFUSED.get() || IN_USE.get() == MOST_IN_USE {
            return None;
        }
        let ends = SPARE.with_borrow_mut(Vec::pop).or_else(|| {
            let (reader, writer) = pipe_with(PipeFlags::NONBLOCK | PipeFlags::CLOEXEC).ok()?;
            Some(Rc::new(Ends { reader: reader.into(), writer }))
        })?;
        IN_USE.set(IN_USE.get() + 1);
        Some(Self { ends, held: 0 })
    }

    pub fn held(&self) -> usize {
        self.held
    }

    /// Moves in what `from` has right now. After zero, an ordinary read must find out why: `splice`
    /// also stops at an urgent byte.
    pub fn fill(&mut self, from: &Socket) -> io::Result<usize> {
        let writer = &self.ends.writer;
        self.held = match splice(from, None, writer, None, MOST_AT_ONCE, SpliceFlags::NONBLOCK) {
            Err(Errno::AGAIN | Errno::INTR) => 0,
            Err(error) if note_refusal(&error.into()) => 0,
            moved => moved?,
        };
        Ok(self.held)
    }

    pub async fn send(&mut self, to: &Socket) -> io::Result<usize> {
        let count = poll_fn(|cx| to.poll_splice(cx, self.ends.reader.as_fd(), self.held)).await?;
        self.held -= count;
        Ok(count)
    }

    /// Empties the pipe into memory.
    pub fn read_back(&mut self) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; self.held];
        (&self.ends.reader).read_exact(&mut bytes)?;
        self.held = 0;
        Ok(bytes)
    }
}

impl Drop for Pipe {
    fn drop(&mut self) {
        IN_USE.set(IN_USE.get() - 1);
        // What is left in a pipe must never reach another session.
        if self.held == 0 && SPARE.with_borrow(Vec::len) < MOST_SPARE {
            SPARE.with_borrow_mut(|spare| spare.push(self.ends.clone()));
        }
    }
}

/// Whether `error` says that this system does not allow `splice`. If so, it is not tried again.
pub fn note_refusal(error: &io::Error) -> bool {
    let refusals = [Errno::NOSYS, Errno::PERM, Errno::ACCESS, Errno::INVAL, Errno::OPNOTSUPP];
    let is_refusal = Errno::from_io_error(error).is_some_and(|errno| refusals.contains(&errno));
    if is_refusal && !IS_REFUSED.replace(true) {
        error_log::notice!("splice() failed ({}), so streams are copied", OsError(error));
    }
    is_refusal
}

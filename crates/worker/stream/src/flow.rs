//! One direction of a session.
//!
//! A few bytes are cheapest to copy. Once a read fills the buffer, the rest of that burst goes
//! through a pipe, and stays in the kernel. An idle session holds neither a buffer nor a pipe.

use std::cell::Cell;
use std::future::poll_fn;
use std::io::{self, ErrorKind, IoSlice};
use std::task::ready;
use std::time::Instant;

use http_server::{Pacer, Socket};
use wire::Scratch;

use crate::pipe::{self, Pipe};

pub enum Progress {
    Read(usize),
    Written(usize),
}

/// Passes on all that `from` sends. `BrokenPipe` says that it was `to` that failed.
pub async fn run(
    from: &Socket,
    to: &Socket,
    mut pacer: Option<Pacer>,
    last_active: &Cell<Instant>,
    mut note: impl FnMut(Progress),
) -> io::Result<()> {
    let mut note = |progress| {
        last_active.set(Instant::now());
        note(progress);
    };
    let of_receiver = |error| io::Error::new(ErrorKind::BrokenPipe, error);
    loop {
        let buffer = poll_fn(|cx| {
            ready!(from.poll_readable(cx))?;
            let mut buffer = Scratch::large();
            from.poll_recv(cx, &mut buffer).map_ok(|_| buffer)
        });
        let buffer = buffer.await?;
        if buffer.is_empty() {
            return Ok(());
        }
        note(Progress::Read(buffer.len()));

        let mut rest = buffer.as_slice();
        while !rest.is_empty() {
            let mut count = rest.len();
            if let Some(pacer) = &mut pacer {
                count = pacer.allowance(count).await;
                pacer.count(count);
            }
            let sending = send_all(to, &rest[..count], |count| note(Progress::Written(count)));
            sending.await.map_err(of_receiver)?;
            rest = &rest[count..];
        }

        if buffer.len() == buffer.capacity() && pacer.is_none() {
            drop(buffer);
            splice_burst(from, to, &mut note).await?;
        }
    }
}

/// Passes bytes on for as long as `from` has some at once, and pipes can be used.
async fn splice_burst(
    from: &Socket,
    to: &Socket,
    note: &mut impl FnMut(Progress),
) -> io::Result<()> {
    let Some(mut pipe) = Pipe::take() else { return Ok(()) };
    while pipe.fill(from)? > 0 {
        note(Progress::Read(pipe.held()));
        let mut written = |count| note(Progress::Written(count));
        while pipe.held() > 0 {
            let sent = match pipe.send(to).await {
                Err(error) if pipe::note_refusal(&error) => {
                    send_all(to, &pipe.read_back()?, &mut written).await
                }
                sent => sent.map(&mut written),
            };
            sent.map_err(|error| io::Error::new(ErrorKind::BrokenPipe, error))?;
        }
    }
    Ok(())
}

pub async fn send_all(
    to: &Socket,
    mut bytes: &[u8],
    mut note: impl FnMut(usize),
) -> io::Result<()> {
    while !bytes.is_empty() {
        let count = poll_fn(|cx| to.poll_send(cx, &[IoSlice::new(bytes)], false)).await?;
        note(count);
        bytes = &bytes[count..];
    }
    Ok(())
}

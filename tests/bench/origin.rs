//! A bare epoll loop that answers `GET /SIZE/ANYTHING` with SIZE bytes: the target, then filler.
//!
//! It is the origin and, in a process of its own, the limit for any server that reads and writes.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::os::fd::AsRawFd;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};

use rustix::buffer::spare_capacity;
use rustix::event::epoll::{self, EventData, EventFlags};
use rustix::net::SendFlags;

/// Up to here a body is copied; a longer one goes by `sendfile`.
const COPIED: u64 = 16 << 10;
const LISTENER: u64 = u64::MAX;

/// Repeated for as long as a body needs.
static FILLER: LazyLock<Vec<u8>> = LazyLock::new(|| testbed::seeded(0, 1 << 20));

/// Whether `piece` is what the body for `target` has at `offset`.
pub fn is_right(target: &str, mut offset: u64, mut piece: &[u8]) -> bool {
    while !piece.is_empty() {
        let in_target = target.as_bytes().get(offset as usize..).filter(|rest| !rest.is_empty());
        let expected = in_target.unwrap_or(&FILLER[offset as usize % FILLER.len()..]);
        let count = expected.len().min(piece.len());
        if piece[..count] != expected[..count] {
            return false;
        }
        (offset, piece) = (offset + count as u64, &piece[count..]);
    }
    true
}

pub fn listen(port: u16) -> io::Result<TcpListener> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))?;
    rustix::net::listen(&listener, 4096)?;
    Ok(listener)
}

/// Runs for ever, adding one to `requests` for each.
pub fn serve(listener: TcpListener, requests: &AtomicU64) -> io::Result<()> {
    let mut filler = tempfile::tempfile()?;
    filler.write_all(&FILLER)?;
    let poller = epoll::create(epoll::CreateFlags::CLOEXEC)?;
    epoll::add(&poller, &listener, EventData::new_u64(LISTENER), EventFlags::IN)?;
    let (mut connections, mut events) = (Vec::<Option<Connection>>::new(), Vec::with_capacity(256));
    let mut buffer = vec![0; 8192];
    loop {
        events.clear();
        rustix::io::retry_on_intr(|| epoll::wait(&poller, spare_capacity(&mut events), None))?;
        for token in events.iter().map(|event| event.data.u64()) {
            if token == LISTENER {
                let connection = Connection::new(listener.accept()?.0)?;
                let index = connection.stream.as_raw_fd() as usize;
                let interest = EventFlags::IN | EventFlags::OUT | EventFlags::ET;
                epoll::add(
                    &poller,
                    &connection.stream,
                    EventData::new_u64(index as u64),
                    interest,
                )?;
                connections.resize_with(connections.len().max(index + 1), || None);
                connections[index] = Some(connection);
            } else if let Some(connection) = &mut connections[token as usize]
                && let Err(error) = connection.advance(&mut buffer, &filler, requests)
                && error.kind() != ErrorKind::WouldBlock
            {
                connections[token as usize] = None;
            }
        }
    }
}

struct Connection {
    stream: TcpStream,
    input: Vec<u8>,
    output: Vec<u8>,
    /// The part of the body that is still to come from the filler's file.
    unsent: std::ops::Range<u64>,
}

impl Connection {
    fn new(stream: TcpStream) -> io::Result<Self> {
        stream.set_nonblocking(true)?;
        stream.set_nodelay(true)?;
        Ok(Self { stream, input: Vec::new(), output: Vec::new(), unsent: 0..0 })
    }

    /// No client here pipelines, so one read takes all there is.
    fn advance(
        &mut self,
        buffer: &mut [u8],
        filler: &File,
        requests: &AtomicU64,
    ) -> io::Result<()> {
        self.send(filler)?;
        match self.stream.read(buffer)? {
            0 => return Err(ErrorKind::UnexpectedEof.into()),
            count => self.input.extend_from_slice(&buffer[..count]),
        }
        if self.input.ends_with(b"\r\n\r\n") {
            requests.fetch_add(1, Ordering::Relaxed);
            self.answer().ok_or(ErrorKind::InvalidData)?;
            self.input.clear();
        }
        self.send(filler)
    }

    fn answer(&mut self) -> Option<()> {
        let target = self.input.split(|&byte| byte == b' ').nth(1)?;
        let digits = target.split(|&byte| byte == b'/').nth(1)?;
        let size: u64 = str::from_utf8(digits).ok()?.parse().ok()?;
        let named = target.len().min(size as usize);
        let copied = if size <= COPIED { size as usize } else { named };
        let head = b"HTTP/1.1 200 OK\r\nContent-Type: application/octet-stream\r\nCache-Control: max-age=86400\r\n";
        for part in [
            head,
            &b"Content-Length: "[..],
            digits,
            b"\r\n\r\n",
            &target[..named],
            &FILLER[named..copied],
        ] {
            self.output.extend_from_slice(part);
        }
        self.unsent = copied as u64..size;
        Some(())
    }

    fn send(&mut self, filler: &File) -> io::Result<()> {
        while !self.output.is_empty() {
            let more = if self.unsent.is_empty() { SendFlags::empty() } else { SendFlags::MORE };
            let count = rustix::net::send(&self.stream, &self.output, more)?;
            self.output.drain(..count);
        }
        while !self.unsent.is_empty() {
            let mut offset = self.unsent.start % FILLER.len() as u64;
            let count = (self.unsent.end - self.unsent.start).min(FILLER.len() as u64 - offset);
            self.unsent.start +=
                rustix::fs::sendfile(&self.stream, filler, Some(&mut offset), count as usize)?
                    as u64;
        }
        Ok(())
    }
}

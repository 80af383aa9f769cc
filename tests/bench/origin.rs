//! A bare epoll loop that answers `GET /SIZE/ANYTHING` with SIZE bytes, or a range of them.
//!
//! It is the origin and, in a process of its own, the limit for any server that reads and writes.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::os::fd::AsRawFd;
use std::sync::atomic::{AtomicU64, Ordering};

use rustix::buffer::spare_capacity;
use rustix::event::epoll::{self, EventData, EventFlags};
use rustix::net::SendFlags;

use crate::content::Filler;

/// Up to here a body is copied; a longer one goes by `sendfile`.
const COPIED: u64 = 16 << 10;
const LISTENER: u64 = u64::MAX;

pub fn listen(port: u16) -> io::Result<TcpListener> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))?;
    rustix::net::listen(&listener, 4096)?;
    Ok(listener)
}

/// Runs for ever, adding one to `requests` for each.
pub fn serve(listener: TcpListener, requests: &AtomicU64) -> io::Result<()> {
    let mut fillers = Vec::new();
    for filler in Filler::ALL {
        fillers.push_mut(tempfile::tempfile()?).write_all(filler.bytes())?;
    }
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
                && let Err(error) = connection.advance(&mut buffer, &fillers, requests)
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
    filler: Filler,
    /// The part of the body that is still to come from the filler's file.
    unsent: std::ops::Range<u64>,
}

impl Connection {
    fn new(stream: TcpStream) -> io::Result<Self> {
        stream.set_nonblocking(true)?;
        stream.set_nodelay(true)?;
        Ok(Self {
            stream,
            input: Vec::new(),
            output: Vec::new(),
            filler: Filler::Noise,
            unsent: 0..0,
        })
    }

    /// No client here pipelines, so one read takes all there is.
    fn advance(
        &mut self,
        buffer: &mut [u8],
        fillers: &[File],
        requests: &AtomicU64,
    ) -> io::Result<()> {
        self.send(fillers)?;
        match self.stream.read(buffer)? {
            0 => return Err(ErrorKind::UnexpectedEof.into()),
            count => self.input.extend_from_slice(&buffer[..count]),
        }
        if self.input.ends_with(b"\r\n\r\n") {
            requests.fetch_add(1, Ordering::Relaxed);
            self.answer().ok_or(ErrorKind::InvalidData)?;
            self.input.clear();
        }
        self.send(fillers)
    }

    fn answer(&mut self) -> Option<()> {
        let request = str::from_utf8(&self.input).ok()?;
        let target = request.split(' ').nth(1)?;
        let size: u64 = target.split('/').nth(1)?.parse().ok()?;
        self.filler = Filler::of(target.as_bytes());
        let out = &mut self.output;
        let (start, end) = match request.split_once("Range: bytes=") {
            Some((_, range)) => {
                let (first, last) = range.lines().next()?.split_once('-')?;
                let (first, last) = (first.parse().ok()?, last.parse::<u64>().ok()?.min(size - 1));
                let status = "HTTP/1.1 206 Partial Content";
                write!(out, "{status}\r\nContent-Range: bytes {first}-{last}/{size}\r\n").ok()?;
                (first, last + 1)
            }
            None => out.write_all(b"HTTP/1.1 200 OK\r\n").map(|()| (0, size)).ok()?,
        };
        let (kind, length) = (self.filler.media_type(), end - start);
        write!(
            out,
            "Content-Type: {kind}\r\nCache-Control: max-age=86400\r\nContent-Length: {length}\r\n\r\n"
        )
        .ok()?;
        let named = (target.len() as u64).clamp(start, end);
        let copied = if end <= COPIED { end } else { named };
        out.extend_from_slice(target.as_bytes().get(start as usize..named as usize).unwrap_or(&[]));
        out.extend_from_slice(
            self.filler.bytes().get(named as usize..copied as usize).unwrap_or(&[]),
        );
        self.unsent = copied..end;
        Some(())
    }

    fn send(&mut self, fillers: &[File]) -> io::Result<()> {
        let (filler, period) = (&fillers[self.filler as usize], self.filler.bytes().len() as u64);
        while !self.output.is_empty() {
            let more = if self.unsent.is_empty() { SendFlags::empty() } else { SendFlags::MORE };
            let count = rustix::net::send(&self.stream, &self.output, more)?;
            self.output.drain(..count);
        }
        while !self.unsent.is_empty() {
            let mut offset = self.unsent.start % period;
            let count = (self.unsent.end - self.unsent.start).min(period - offset);
            self.unsent.start +=
                rustix::fs::sendfile(&self.stream, filler, Some(&mut offset), count as usize)?
                    as u64;
        }
        Ok(())
    }
}

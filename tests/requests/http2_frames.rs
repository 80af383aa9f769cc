//! An HTTP/2 client that writes its own frames, for what a library would not send or not show.

use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::net::TcpStream;

use testbed::{PATIENCE, Proxy};

pub const DATA: u8 = 0;
pub const HEADERS: u8 = 1;
pub const RST_STREAM: u8 = 3;
pub const SETTINGS: u8 = 4;
pub const PING: u8 = 6;
pub const GOAWAY: u8 = 7;
pub const WINDOW_UPDATE: u8 = 8;
pub const CONTINUATION: u8 = 9;

pub const END_STREAM: u8 = 1;
pub const ACK: u8 = 1;
pub const END_HEADERS: u8 = 4;

pub type Field<'a> = (&'a str, &'a [u8]);

#[derive(Clone, Debug, Default)]
pub struct Response {
    /// Zero unless it is in HPACK's static table.
    pub status: u16,
    pub body: Vec<u8>,
    pub is_whole: bool,
    pub reset: Option<u32>,
}

pub struct Peer {
    pub socket: TcpStream,
    pub responses: BTreeMap<u32, Response>,
    /// The code of the last GOAWAY.
    pub goaway: Option<u32>,
    /// Whether window is given back for each DATA frame that is read.
    pub returns_window: bool,
    /// The server's setting, once it has arrived, and what it has added for each stream.
    pub initial_window: Option<usize>,
    pub granted: BTreeMap<u32, usize>,
    next_stream: u32,
}

/// Literals that are neither coded nor indexed.
pub fn block(fields: &[Field<'_>]) -> Vec<u8> {
    let mut block = Vec::new();
    for (name, value) in fields {
        block.push(0);
        for text in [name.as_bytes(), value] {
            block.push(text.len().min(127) as u8);
            let mut rest = text.len().checked_sub(127);
            while let Some(left) = rest {
                rest = Some(left >> 7).filter(|&more| more > 0);
                block.push(left as u8 & 127 | u8::from(rest.is_some()) << 7);
            }
            block.extend_from_slice(text);
        }
    }
    block
}

pub fn request<'a>(method: &'a str, target: &'a [u8], more: &[Field<'a>]) -> Vec<Field<'a>> {
    let method = (":method", method.as_bytes());
    [&[method, (":scheme", b"http"), (":authority", b"localhost"), (":path", target)], more]
        .concat()
}

pub fn frame(kind: u8, flags: u8, stream: u32, payload: &[u8]) -> Vec<u8> {
    let length = (payload.len() as u32).to_be_bytes();
    [&length[1..], &[kind, flags], &stream.to_be_bytes(), payload].concat()
}

impl Peer {
    pub fn connect(proxy: &Proxy) -> Self {
        let mut socket = TcpStream::connect(("127.0.0.1", proxy.port())).unwrap();
        socket.set_nodelay(true).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket.write_all(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n").unwrap();
        let mut peer = Self {
            socket,
            responses: BTreeMap::new(),
            goaway: None,
            returns_window: true,
            initial_window: None,
            granted: BTreeMap::new(),
            next_stream: 1,
        };
        peer.send(SETTINGS, 0, 0, b"");
        peer
    }

    /// Makes the windows too wide to hold anything back.
    pub fn widen(&mut self) {
        self.send(SETTINGS, 0, 0, &[0, 4, 0x10, 0, 0, 0]);
        self.send(WINDOW_UPDATE, 0, 0, &[0x10, 0, 0, 0]);
    }

    #[track_caller]
    pub fn send(&mut self, kind: u8, flags: u8, stream: u32, payload: &[u8]) {
        self.socket.write_all(&frame(kind, flags, stream, payload)).unwrap();
    }

    /// The frames that would open the next stream, and its number.
    pub fn opening(&mut self, block: &[u8], flags: u8) -> (u32, Vec<u8>) {
        let (stream, last) = (self.next_stream, (block.len() - 1) / 16_384);
        self.next_stream += 2;
        let frames = block.chunks(16_384).enumerate().flat_map(|(index, piece)| {
            let (kind, flags) = if index == 0 { (HEADERS, flags) } else { (CONTINUATION, 0) };
            frame(kind, flags | if index == last { END_HEADERS } else { 0 }, stream, piece)
        });
        (stream, frames.collect())
    }

    pub fn open(&mut self, block: &[u8], flags: u8) -> u32 {
        let (stream, frames) = self.opening(block, flags);
        self.socket.write_all(&frames).unwrap();
        stream
    }

    pub fn begin(&mut self, target: impl AsRef<[u8]>) -> u32 {
        self.open(&block(&request("GET", target.as_ref(), &[])), END_STREAM)
    }

    #[track_caller]
    pub fn get(&mut self, target: impl AsRef<[u8]>) -> Response {
        let stream = self.begin(target);
        self.finish(stream)
    }

    /// Reads until the stream has ended, or the connection.
    #[track_caller]
    pub fn finish(&mut self, stream: u32) -> Response {
        while !self.has_ended(stream) && self.step().is_some() {}
        self.responses.get(&stream).cloned().unwrap_or_default()
    }

    pub fn has_ended(&self, stream: u32) -> bool {
        self.responses.get(&stream).is_some_and(|it| it.is_whole || it.reset.is_some())
    }

    /// Reads and answers one frame. Returns its length, or `None` after an orderly close.
    #[track_caller]
    pub fn step(&mut self) -> Option<usize> {
        let mut header = [0; 9];
        match self.socket.read_exact(&mut header) {
            Err(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => return None,
            outcome => outcome.unwrap(),
        }
        let number = |bytes: &[u8]| bytes.iter().fold(0, |sum, &byte| sum << 8 | u32::from(byte));
        let (length, stream) = (number(&header[..3]), number(&header[5..]));
        let mut payload = vec![0; length as usize];
        self.socket.read_exact(&mut payload).unwrap();
        let (kind, flags) = (header[3], header[4]);
        let response = self.responses.entry(stream).or_default();
        response.is_whole |= matches!(kind, DATA | HEADERS) && flags & END_STREAM != 0;
        match kind {
            HEADERS => {
                let known = [200, 204, 206, 304, 400, 404, 500];
                let index = usize::from(payload[0].wrapping_sub(0x88));
                response.status = known.get(index).copied().unwrap_or(0);
            }
            DATA => {
                response.body.extend_from_slice(&payload);
                for stream in [0, stream].into_iter().filter(|_| length > 0) {
                    if self.returns_window {
                        self.send(WINDOW_UPDATE, 0, stream, &length.to_be_bytes());
                    }
                }
            }
            RST_STREAM => response.reset = Some(number(&payload)),
            SETTINGS if flags != ACK => {
                let window = payload.chunks(6).find(|setting| setting[..2] == [0, 4]);
                self.initial_window = Some(window.map_or(65_535, |it| number(&it[2..]) as usize));
                self.send(SETTINGS, ACK, 0, b"");
            }
            PING if flags != ACK => self.send(PING, ACK, 0, &payload),
            GOAWAY => self.goaway = Some(number(&payload[4..8])),
            WINDOW_UPDATE => *self.granted.entry(stream).or_default() += number(&payload) as usize,
            _ => {}
        }
        Some(payload.len())
    }
}

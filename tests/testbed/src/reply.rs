use crate::{Gate, Headers, Request, fill_seeded};
use std::io::{self, Write};
use std::net::TcpStream;
use std::time::Duration;

type Script = Box<dyn FnOnce(&mut TcpStream)>;

enum Content {
    Bytes(Vec<u8>),
    Seeded(u64),
}

#[derive(PartialEq)]
enum Framing {
    Length,
    Chunked,
    UntilClose,
}

/// What the origin answers, and at what pace. Offsets count bytes of the body as sent.
#[must_use]
pub struct Reply {
    status: u16,
    headers: Headers,
    content: Content,
    /// The part of the content that is sent.
    span: std::ops::Range<u64>,
    framing: Framing,
    holds: Vec<(u64, Gate)>,
    cut_at: Option<u64>,
    piece: u64,
    pause: Duration,
    script: Option<Script>,
}

impl Reply {
    /// A reply with an empty body.
    pub fn status(status: u16) -> Self {
        Self {
            status,
            headers: Headers::default(),
            content: Content::Bytes(Vec::new()),
            span: 0..0,
            framing: Framing::Length,
            holds: Vec::new(),
            cut_at: None,
            piece: 64 << 10,
            pause: Duration::ZERO,
            script: None,
        }
    }

    pub fn ok(body: impl Into<Vec<u8>>) -> Self {
        Self::status(200).with_body(body)
    }

    /// A 200 with the body `seeded(seed, length)`, made as it is sent.
    pub fn seeded(seed: u64, length: usize) -> Self {
        Self { content: Content::Seeded(seed), span: 0..length as u64, ..Self::status(200) }
    }

    /// Exactly these bytes, then the end of the connection.
    pub fn raw(bytes: impl Into<Vec<u8>>) -> Self {
        let bytes = bytes.into();
        Self::script(move |stream| drop(stream.write_all(&bytes)))
    }

    /// The end of the connection and no answer.
    pub fn hang_up() -> Self {
        Self::script(|_| ())
    }

    /// Hands the connection to `script`, and closes it afterwards.
    pub fn script(script: impl FnOnce(&mut TcpStream) + 'static) -> Self {
        Self { script: Some(Box::new(script)), ..Self::status(200) }
    }

    /// Adds a header. `Connection: close` also closes the connection.
    pub fn with(mut self, name: &str, value: impl ToString) -> Self {
        self.headers.push(name, value);
        self
    }

    pub fn with_body(self, body: impl Into<Vec<u8>>) -> Self {
        let body = body.into();
        Self { span: 0..body.len() as u64, content: Content::Bytes(body), ..self }
    }

    pub fn max_age(self, seconds: u64) -> Self {
        self.with("Cache-Control", format!("max-age={seconds}"))
    }

    /// Chunked for an HTTP/1.1 request; an HTTP/1.0 one gets a body that ends with the connection.
    pub fn chunked(self) -> Self {
        Self { framing: Framing::Chunked, ..self }
    }

    pub fn until_close(self) -> Self {
        Self { framing: Framing::UntilClose, ..self }
    }

    /// Waits at `gate` after the head and `offset` bytes. To hold the head, call `gate.pass()` in the handler.
    pub fn hold_at(mut self, offset: usize, gate: &Gate) -> Self {
        self.holds.push((offset as u64, gate.clone()));
        self
    }

    /// Closes the connection after `offset` bytes, and after a hold at the same offset.
    pub fn cut_at(self, offset: usize) -> Self {
        Self { cut_at: Some(offset as u64), ..self }
    }

    /// Sends the body `piece` bytes at a time, with `pause` before each.
    pub fn drip(self, piece: usize, pause: Duration) -> Self {
        Self { piece: piece as u64, pause, ..self }
    }

    /// Answers a request's `Range: bytes=FIRST-[LAST]` with a 206 or 416. Call it after the body is set.
    pub fn ranged(self, request: &Request) -> Self {
        let range =
            request.header("Range").and_then(|range| range.strip_prefix("bytes=")?.split_once('-'));
        let Some((Ok(first), last)) = range.map(|(first, last)| (first.parse::<u64>(), last))
        else {
            return self;
        };
        let total = self.span.end;
        if first >= total {
            return Self { status: 416, span: 0..0, ..self }
                .with("Content-Range", format!("bytes */{total}"));
        }
        let last = last.parse().unwrap_or(u64::MAX).min(total - 1);
        Self { status: 206, span: first..last + 1, ..self }
            .with("Content-Range", format!("bytes {first}-{last}/{total}"))
    }

    /// Returns whether the connection may carry another request.
    pub(crate) fn send(mut self, request: &Request, stream: &mut TcpStream) -> io::Result<bool> {
        if let Some(script) = self.script.take() {
            script(stream);
            return Ok(false);
        }
        let modern = request.version == "HTTP/1.1";
        if !modern && self.framing == Framing::Chunked {
            self.framing = Framing::UntilClose;
        }
        let bodiless = matches!(self.status, 204 | 304);
        match self.framing {
            Framing::Length if !bodiless => {
                self.headers.push_unless_present("Content-Length", self.length())
            }
            Framing::Chunked => self.headers.push("Transfer-Encoding", "chunked"),
            _ => {}
        }
        if !modern
            || self.framing == Framing::UntilClose
            || request.headers.has_token("Connection", "close")
        {
            self.headers.push_unless_present("Connection", "close");
        }
        let reason = if self.status == 200 { "OK" } else { "Scripted" };
        stream.write_all(
            format!("HTTP/1.1 {} {reason}\r\n{}", self.status, self.headers).as_bytes(),
        )?;
        let whole = bodiless || request.method == "HEAD" || self.send_body(stream)?;
        Ok(whole && !self.headers.has_token("Connection", "close"))
    }

    fn length(&self) -> u64 {
        self.span.end - self.span.start
    }

    fn send_body(&self, stream: &mut TcpStream) -> io::Result<bool> {
        let mut sent = 0;
        loop {
            self.holds
                .iter()
                .filter(|(offset, _)| *offset == sent)
                .for_each(|(_, gate)| gate.pass());
            if self.cut_at == Some(sent) {
                return Ok(false);
            }
            let stops = self
                .holds
                .iter()
                .map(|(offset, _)| *offset)
                .chain(self.cut_at)
                .filter(|&stop| stop > sent);
            let end = stops.fold(self.length().min(sent + self.piece), u64::min);
            let (offset, mut piece) = (self.span.start + sent, vec![0; (end - sent) as usize]);
            match &self.content {
                Content::Bytes(bytes) => {
                    piece.copy_from_slice(&bytes[offset as usize..(self.span.start + end) as usize])
                }
                Content::Seeded(seed) => fill_seeded(*seed, offset, &mut piece),
            }
            if self.framing == Framing::Chunked {
                piece = [format!("{:x}\r\n", piece.len()).as_bytes(), &piece, b"\r\n"].concat();
            }
            if end == sent {
                return stream.write_all(&piece).map(|()| true);
            }
            std::thread::sleep(self.pause);
            stream.write_all(&piece)?;
            sent = end;
        }
    }
}

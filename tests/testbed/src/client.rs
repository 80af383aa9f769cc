use crate::reader::{self, Failure, Framing, malformed};
use crate::{PATIENCE, Request, Response, Uninterrupted};
use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpStream};

/// One HTTP/1 connection. It never reconnects, so a test that reuses it proves keep-alive.
pub struct Client<S = TcpStream> {
    stream: BufReader<Uninterrupted<S>>,
    /// For each request sent and not yet answered, whether it was a HEAD.
    asked_head: VecDeque<bool>,
    reading: Option<(Response, Framing)>,
}

impl Client {
    #[track_caller]
    pub fn connect(port: u16) -> Self {
        Self::try_connect(port).expect("a connection")
    }

    pub fn try_connect(port: u16) -> std::io::Result<Self> {
        let stream = TcpStream::connect((Ipv4Addr::LOCALHOST, port))?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.set_write_timeout(Some(PATIENCE))?;
        Ok(Self::over(stream))
    }
}

impl<S: Read + Write> Client<S> {
    /// Speaks over any stream, such as a unix socket or TLS. The caller sets its timeouts.
    pub fn over(stream: S) -> Self {
        Self {
            stream: BufReader::with_capacity(64 << 10, Uninterrupted(stream)),
            asked_head: VecDeque::new(),
            reading: None,
        }
    }

    pub fn stream(&self) -> &S {
        &self.stream.get_ref().0
    }

    #[track_caller]
    pub fn get(&mut self, target: &str) -> Response {
        self.send(Request::get(target))
    }

    /// Sends a request and insists on a whole response.
    #[track_caller]
    pub fn send(&mut self, request: Request) -> Response {
        self.begin(request).response()
    }

    pub fn try_send(&mut self, request: Request) -> Result<Response, Failure> {
        self.begin(request).finish()
    }

    /// Sends a request and reads nothing. Call it again to pipeline.
    pub fn begin(&mut self, request: Request) -> &mut Self {
        self.asked_head.push_back(request.method == "HEAD");
        self.write(request.to_bytes())
    }

    /// Sends raw bytes. A server may answer and close before it has read them all, so errors show on reading.
    pub fn write(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        let stream = self.stream.get_mut();
        let _ = stream.write_all(bytes.as_ref()).and_then(|()| stream.flush());
        self
    }

    /// The response so far: its head, which is read if need be, and what has been read of its body.
    #[track_caller]
    pub fn head(&mut self) -> &Response {
        self.read_head().expect("the head of a response");
        &self.reading.as_ref().expect("a head was read").0
    }

    /// Reads `count` more bytes of the body. They stay part of what `finish` returns.
    #[track_caller]
    pub fn read_body(&mut self, count: usize) -> &[u8] {
        let start = self.head().body.len();
        while let missing @ 1.. = start + count - self.head().body.len() {
            assert_eq!(
                self.advance(missing),
                Ok(true),
                "{missing} of {count} bytes of the body did not come"
            );
        }
        &self.head().body[start..]
    }

    /// Reads the rest of the response. After a failure, `head` still shows what arrived.
    pub fn finish(&mut self) -> Result<Response, Failure> {
        while self.advance(usize::MAX)? {}
        Ok(self.reading.take().expect("a head was read").0)
    }

    /// As `finish`, but insists on a whole response.
    #[track_caller]
    pub fn response(&mut self) -> Response {
        match self.finish() {
            Ok(response) => response,
            Err(failure) => panic!(
                "no whole response: {failure:?}, after {:?}",
                self.reading.as_ref().map(|it| &it.0)
            ),
        }
    }

    /// As `finish`, but hands the body to `sink` piece by piece and keeps none of it.
    pub fn finish_into(&mut self, mut sink: impl FnMut(&[u8])) -> Result<Response, Failure> {
        while self.advance(usize::MAX)? {
            let body = &mut self.reading.as_mut().expect("a head was read").0.body;
            sink(body);
            body.clear();
        }
        self.finish()
    }

    /// Reads exactly `count` raw bytes, as after a protocol switch.
    #[track_caller]
    pub fn read_raw(&mut self, count: usize) -> Vec<u8> {
        let mut bytes = vec![0; count];
        self.stream.read_exact(&mut bytes).expect("raw bytes");
        bytes
    }

    /// Waits for the server's next move: true if it closes the connection, false if it sends more or does nothing.
    pub fn is_closed(&mut self) -> bool {
        matches!(self.stream.fill_buf().map_err(Failure::from), Ok([]) | Err(Failure::Cut))
    }

    fn advance(&mut self, most: usize) -> Result<bool, Failure> {
        self.read_head()?;
        let (response, framing) = self.reading.as_mut().expect("a head was read");
        framing.read(&mut self.stream, most, &mut response.body, &mut response.trailers)
    }

    fn read_head(&mut self) -> Result<(), Failure> {
        let mut interim = Vec::new();
        while self.reading.is_none() {
            let ([version, code, reason], headers) = reader::head(&mut self.stream)?;
            let ("HTTP/1.0" | "HTTP/1.1", Ok(status @ 100..=999)) =
                (version.as_str(), code.parse())
            else {
                return malformed("status line", &format!("{version} {code} {reason}"));
            };
            if status < 200 && status != 101 {
                interim.push(status);
                continue;
            }
            let declared = Framing::declared(&headers)?.unwrap_or(Framing::UntilClose);
            let bodiless =
                self.asked_head.pop_front() == Some(true) || matches!(status, 101 | 204 | 304);
            let interim = std::mem::take(&mut interim);
            let response =
                Response { version, status, reason, headers, interim, ..Response::default() };
            self.reading = Some((response, if bodiless { Framing::Length(0) } else { declared }));
        }
        Ok(())
    }
}

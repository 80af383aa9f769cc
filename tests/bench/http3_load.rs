//! Load over HTTP/3, which Debian's h2load does not speak. Every byte of every body is checked.

use std::collections::HashMap;
use std::io::IoSliceMut;
use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::time::{Duration, Instant};

use quinn_proto::crypto::rustls::QuicClientConfig;
use quinn_proto::{
    ClientConfig, Connection, ConnectionHandle, DatagramEvent, Dir, EcnCodepoint, Endpoint, Event,
    ReadError, StreamEvent, StreamId,
};
use quinn_udp::{RecvMeta, UdpSocketState};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use testbed::{PATIENCE, Proxy};

use crate::content;
use crate::load::{CONNECTIONS, Keys};

/// On each connection, as with h2load.
const STREAMS: usize = 4;
const HEADERS: u64 = 1;
/// A head with no dynamic entries whose first field is the static table's `:status: 200`.
const OK: [u8; 3] = [0, 0, 0xc0 | 25];

/// Asks for random keys for `duration`, and returns how many were answered.
pub fn run(proxy: &Proxy, keys: &Keys, duration: Duration, seed: u64) -> u64 {
    let (config, server) = (trusting(proxy), SocketAddr::from(([127, 0, 0, 1], proxy.port())));
    let mut clients: Vec<_> =
        (0..CONNECTIONS as usize / STREAMS).map(|_| Client::new(config.clone(), server)).collect();
    let (mut random, mut buffer, mut packets) =
        (fastrand::Rng::with_seed(seed), vec![0; 8 << 16], Vec::new());
    let (end, mut answered) = (Instant::now() + duration, 0);
    loop {
        let mut sockets: Vec<_> =
            clients.iter().map(|it| PollFd::new(&it.socket, PollFlags::IN)).collect();
        let _ = poll(&mut sockets, Some(&Timespec { tv_sec: 0, tv_nsec: 1_000_000 }));
        let readable: Vec<_> = sockets.iter().map(|socket| !socket.revents().is_empty()).collect();
        let now = Instant::now();
        for (client, is_readable) in clients.iter_mut().zip(readable) {
            if is_readable {
                client.receive(&mut buffer);
            }
            answered += client.take_responses(keys.size);
            while now < end && client.ask(|| keys.target(random.u64(..keys.count))) {}
            client.transmit(&mut packets);
        }
        assert!(now < end + PATIENCE, "responses over HTTP/3 are missing");
        if now >= end && clients.iter().all(|client| client.responses.is_empty()) {
            break;
        }
    }
    for client in &mut clients {
        client.connection.close(Instant::now(), 0x100u32.into(), Default::default());
        client.transmit(&mut packets);
    }
    answered
}

fn trusting(proxy: &Proxy) -> ClientConfig {
    let mut roots = rustls::RootCertStore::empty();
    roots.add(CertificateDer::from_pem_file(proxy.path("tls.pem")).unwrap()).unwrap();
    let mut provider = rustls::crypto::aws_lc_rs::default_provider();
    // As browsers prefer.
    provider.cipher_suites =
        vec![rustls::crypto::aws_lc_rs::cipher_suite::TLS13_AES_128_GCM_SHA256];
    let builder = rustls::ClientConfig::builder_with_provider(Arc::new(provider));
    let builder = builder.with_protocol_versions(&[&rustls::version::TLS13]).unwrap();
    let mut tls = builder.with_root_certificates(roots).with_no_client_auth();
    tls.alpn_protocols = vec![b"h3".into()];
    ClientConfig::new(Arc::new(QuicClientConfig::try_from(tls).unwrap()))
}

struct Client {
    socket: UdpSocket,
    state: UdpSocketState,
    endpoint: Endpoint,
    handle: ConnectionHandle,
    connection: Connection,
    responses: HashMap<StreamId, Response>,
}

impl Client {
    fn new(config: ClientConfig, server: SocketAddr) -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        let state = UdpSocketState::new((&socket).into()).unwrap();
        state.set_recv_buffer_size((&socket).into(), 4 << 20).unwrap();
        let mut endpoint = Endpoint::new(Default::default(), None, true, None);
        let (handle, connection) =
            endpoint.connect(Instant::now(), config, server, "localhost").unwrap();
        Self { socket, state, endpoint, handle, connection, responses: HashMap::new() }
    }

    fn receive(&mut self, buffer: &mut [u8]) {
        let mut rooms: Vec<_> = buffer.chunks_mut(1 << 16).map(IoSliceMut::new).collect();
        let mut reads = vec![RecvMeta::default(); rooms.len()];
        let count = self.state.recv((&self.socket).into(), &mut rooms, &mut reads).unwrap_or(0);
        let now = Instant::now();
        for (read, room) in reads.iter().zip(&rooms).take(count) {
            let ecn = read.ecn.and_then(|ecn| EcnCodepoint::from_bits(ecn as u8));
            for datagram in room[..read.len].chunks(read.stride.max(1)) {
                let event = self.endpoint.handle(
                    now,
                    read.addr,
                    None,
                    ecn,
                    datagram.into(),
                    &mut Vec::new(),
                );
                if let Some(DatagramEvent::ConnectionEvent(_, event)) = event {
                    self.connection.handle_event(event);
                }
            }
        }
    }

    /// Returns how many have ended.
    fn take_responses(&mut self, size: u64) -> u64 {
        self.connection.handle_timeout(Instant::now());
        while let Some(event) = self.connection.poll_endpoint_events() {
            self.endpoint
                .handle_event(self.handle, event)
                .into_iter()
                .for_each(|it| self.connection.handle_event(it));
        }
        let before = self.responses.len();
        while let Some(event) = self.connection.poll() {
            match event {
                Event::Connected => {
                    let control = self.connection.streams().open(Dir::Uni).unwrap();
                    // The stream's type, and empty settings.
                    self.connection.send_stream(control).write(&[0, 4, 0]).unwrap();
                }
                Event::Stream(StreamEvent::Readable { id }) => self.read(id, size),
                Event::ConnectionLost { reason } => panic!("an HTTP/3 connection ended: {reason}"),
                _ => {}
            }
        }
        (before - self.responses.len()) as u64
    }

    fn read(&mut self, id: StreamId, size: u64) {
        let Some(response) = self.responses.get_mut(&id) else { return };
        let mut stream = self.connection.recv_stream(id);
        let mut chunks = stream.read(true).unwrap();
        loop {
            match chunks.next(usize::MAX) {
                Ok(Some(chunk)) => response.take(&chunk.bytes),
                Ok(None) => break,
                Err(ReadError::Blocked) => return,
                Err(error) => panic!("{}: {error}", response.target),
            }
        }
        assert!(
            response.head.starts_with(&OK) && response.length == size,
            "{} failed",
            response.target
        );
        self.responses.remove(&id);
    }

    /// `false` if the connection has all the requests that it should.
    fn ask(&mut self, target: impl FnOnce() -> String) -> bool {
        let may_ask = !self.connection.is_handshaking() && self.responses.len() < STREAMS;
        let Some(id) = may_ask.then(|| self.connection.streams().open(Dir::Bi)).flatten() else {
            return false;
        };
        let target = target();
        // GET, https, and the names `:authority` and `:path` are in the static table.
        let fields =
            [b"\0\0\xd1\xd7\x50\x09localhost\x51", &[target.len() as u8][..], target.as_bytes()]
                .concat();
        let frame = [&[HEADERS as u8, 0x40, fields.len() as u8][..], &fields].concat();
        let mut stream = self.connection.send_stream(id);
        assert_eq!(stream.write(&frame), Ok(frame.len()));
        stream.finish().unwrap();
        self.responses.insert(id, Response { target, ..Response::default() });
        true
    }

    fn transmit(&mut self, packets: &mut Vec<u8>) {
        packets.clear();
        while let Some(it) = self.connection.poll_transmit(Instant::now(), 1, packets) {
            let _ = self.socket.send_to(packets, it.destination);
            packets.clear();
        }
    }
}

#[derive(Default)]
struct Response {
    target: String,
    /// What has come of the next frame's type and length.
    frame_header: Vec<u8>,
    kind: u64,
    left: u64,
    head: Vec<u8>,
    length: u64,
}

impl Response {
    fn take(&mut self, mut input: &[u8]) {
        while let Some(&byte) = input.first() {
            if self.left == 0 {
                self.frame_header.push(byte);
                input = &input[1..];
                let mut header = self.frame_header.as_slice();
                if let Some(kind) = number(&mut header)
                    && let Some(length) = number(&mut header)
                {
                    (self.kind, self.left) = (kind, length);
                    self.frame_header.clear();
                }
                continue;
            }
            let piece = input.split_off(..input.len().min(self.left as usize)).unwrap();
            self.left -= piece.len() as u64;
            if self.kind == HEADERS {
                self.head.extend_from_slice(piece);
            } else {
                assert!(
                    content::is_right(&self.target, self.length, piece),
                    "{} is wrong",
                    self.target
                );
                self.length += piece.len() as u64;
            }
        }
    }
}

fn number(input: &mut &[u8]) -> Option<u64> {
    let bytes = input.split_off(..1usize << (input.first()? >> 6))?;
    Some(
        bytes[1..].iter().fold(u64::from(bytes[0] & 0x3f), |all, &byte| all << 8 | u64::from(byte)),
    )
}

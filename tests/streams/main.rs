//! Connections below HTTP: the PROXY protocol, and `stream`.

mod haproxy;
mod passing;
mod preread;
mod proxy_protocol;

use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};

use testbed::{PATIENCE, Proxy, Setup, wait_for};

/// A `stream` block with this content, in which `log` names a format.
fn stream(log: &str, content: &str) -> Setup {
    Setup::new()
        .main(format!("stream {{ log_format f '{log}'; access_log stream.log f; {content} }}"))
}

/// A server that runs `serve` on each connection.
fn server(serve: fn(TcpStream)) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    std::thread::spawn(move || {
        for client in listener.incoming().flatten() {
            std::thread::spawn(move || serve(client));
        }
    });
    address
}

fn echo(client: TcpStream) {
    let _ = io::copy(&mut &client, &mut &client);
}

fn connect(port: u16) -> TcpStream {
    let socket = TcpStream::connect(("127.0.0.1", port)).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket.set_nodelay(true).unwrap();
    socket
}

/// All that comes until the connection is closed or reset.
#[track_caller]
fn rest(mut socket: &TcpStream) -> Vec<u8> {
    let mut bytes = Vec::new();
    if let Err(error) = socket.read_to_end(&mut bytes) {
        assert_eq!(error.kind(), io::ErrorKind::ConnectionReset);
    }
    bytes
}

/// Sends `bytes`, and returns the whole answer.
#[track_caller]
fn ask(port: u16, bytes: impl AsRef<[u8]>) -> String {
    let mut socket = connect(port);
    socket.write_all(bytes.as_ref()).unwrap();
    String::from_utf8_lossy(&rest(&socket)).into()
}

#[track_caller]
fn assert_echoes(mut socket: &TcpStream, bytes: &[u8]) {
    let mut back = vec![0; bytes.len()];
    socket.write_all(bytes).unwrap();
    socket.read_exact(&mut back).unwrap();
    assert_eq!(back, bytes);
}

/// Sends `bytes` and an end, while it takes the answer.
fn exchange(port: u16, bytes: &[u8]) -> Vec<u8> {
    let socket = connect(port);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            (&socket).write_all(bytes).unwrap();
            socket.shutdown(Shutdown::Write).unwrap();
        });
        rest(&socket)
    })
}

#[track_caller]
fn logged(proxy: &Proxy, count: usize) -> Vec<String> {
    wait_for("lines in the log", || {
        let lines: Vec<_> = proxy.read("stream.log").lines().map(String::from).collect();
        (lines.len() >= count).then_some(lines)
    })
}

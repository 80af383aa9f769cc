//! Upgraded connections, with tungstenite as both the client and the server.

use std::net::{TcpListener, TcpStream};

use testbed::{Origin, PATIENCE, Proxy, Reply, Setup, Uninterrupted, seeded};
use tungstenite::{Message, WebSocket};

type Socket = WebSocket<Uninterrupted<TcpStream>>;

const UPGRADE: &str =
    "proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection upgrade;";

/// A client that is connected through the proxy to a server that greets it and then echoes.
fn connected(change: impl FnOnce(Setup) -> Setup) -> (Proxy, Socket) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let setup = Setup::new().set("ORIGIN", listener.local_addr().unwrap());
    let proxy = change(setup.location("proxy_pass http://%ORIGIN%;").location(UPGRADE)).start();
    std::thread::spawn(move || {
        let mut server = tungstenite::accept(listener.accept().unwrap().0).unwrap();
        server.send("welcome".into()).unwrap();
        while let Ok(message) = server.read() {
            if message.is_text() || message.is_binary() {
                server.send(message).unwrap();
            }
        }
    });
    let stream = TcpStream::connect(("127.0.0.1", proxy.port())).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    let (mut client, _) =
        tungstenite::client("ws://localhost/chat", Uninterrupted(stream)).unwrap();
    assert_eq!(client.read().unwrap(), "welcome".into());
    (proxy, client)
}

fn assert_echoes(client: &mut Socket, message: Message) {
    client.send(message.clone()).unwrap();
    assert!(client.read().unwrap() == message);
}

#[test]
fn messages_of_any_size_come_back_and_the_close_is_clean() {
    let (_proxy, mut client) = connected(|setup| setup);
    assert_echoes(&mut client, "hello".into());
    assert_echoes(&mut client, seeded(1, 3 << 20).into());
    client.close(None).unwrap();
    assert!(client.read().unwrap().is_close());
    assert!(matches!(client.read(), Err(tungstenite::Error::ConnectionClosed)));
}

#[test]
fn a_tunnel_passes_a_cache_and_outlives_a_reload() {
    let (proxy, mut client) =
        connected(|setup| setup.cache("").location("proxy_cache z; proxy_cache_valid any 1m;"));
    proxy.reload();
    assert_echoes(&mut client, "still here".into());
    assert!(proxy.cache_files().is_empty());
}

#[test]
fn an_idle_tunnel_is_closed_after_the_read_timeout() {
    // Long, since the handshake has to fit in it too.
    let (proxy, mut client) = connected(|setup| setup.location("proxy_read_timeout 5s;"));
    assert!(client.read().is_err());
    proxy.wait_for_log("timed out while proxying upgraded connection");
}

#[test]
fn a_switch_that_the_client_did_not_ask_for_is_refused() {
    let origin =
        Origin::start(|_| Reply::raw("HTTP/1.1 101 Switching Protocols\r\nUpgrade: x\r\n\r\nraw"));
    assert_eq!(Setup::proxying(&origin).location(UPGRADE).start().get("/").status, 502);
}

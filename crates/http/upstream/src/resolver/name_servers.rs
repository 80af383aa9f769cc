//! Puts one question to the name servers, over UDP and if need be TCP.
//!
//! hickory's own client stops listening whenever it sends again, and discards a truncated reply
//! that it cannot decode to the end, so only its message format is used.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use error_log::OsError;
use futures_util::stream::{FuturesUnordered, StreamExt};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpStream, UdpSocket};
use tokio::sync::Notify;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::message::{Question, Records, Reply};

/// After this long without a reply the question is sent again, and to one more server.
pub const RESEND: Duration = Duration::from_secs(2);
/// After this long, a TCP connection gives way to a new attempt.
const TCP_PATIENCE: Duration = Duration::from_secs(10);

/// Takes the first reply that is no failure, or says why the last server failed.
///
/// Silence is no failure: the caller's time limit ends that.
pub async fn ask(
    mut servers: impl Iterator<Item = SocketAddr>,
    question: &Question,
) -> Result<Records, String> {
    let (unreachable, mut asked, mut cause) = (Notify::new(), FuturesUnordered::new(), None);
    loop {
        if let Some(server) = servers.next() {
            asked.push(ask_one(server, question, &unreachable));
        }
        tokio::select! {
            reply = asked.next() => match reply {
                Some(Ok(Reply::Records(records))) => return Ok(records),
                Some(Ok(Reply::Failed(why))) => cause = Some(why),
                Some(Ok(Reply::Truncated)) => cause = Some("the reply is truncated even over TCP".into()),
                Some(Err(error)) => cause = Some(OsError(&error).to_string()),
                None => return Err(cause.unwrap_or_default()),
            },
            () = unreachable.notified() => {}
            () = sleep(RESEND) => {}
        }
    }
}

/// One socket serves every copy of the question, so a reply to the first counts however late it is.
async fn ask_one(
    server: SocketAddr,
    question: &Question,
    unreachable: &Notify,
) -> io::Result<Reply> {
    let any: IpAddr =
        if server.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    // The kernel picks the port at random, and lets in nothing but this server's datagrams.
    let socket = UdpSocket::bind((any, 0)).await?;
    socket.connect(server).await?;
    let (mut datagram, mut send_at) = (vec![0; 4096], Instant::now());
    loop {
        let received = tokio::select! {
            () = sleep_until(send_at) => {
                send_at = Instant::now() + RESEND;
                socket.send(&question.encoded).await.map(|_| None)
            }
            length = socket.recv(&mut datagram) => length.map(|it| question.read_reply(&datagram[..it])),
        };
        match received {
            Ok(Some(Reply::Truncated)) => {
                if let Ok(reply) = timeout(TCP_PATIENCE, over_tcp(server, question)).await {
                    return reply;
                }
            }
            Ok(Some(reply)) => return Ok(reply),
            Ok(None) => {}
            // It may be restarting, so it is asked again, but the next need not wait.
            Err(_) => unreachable.notify_one(),
        }
    }
}

async fn over_tcp(server: SocketAddr, question: &Question) -> io::Result<Reply> {
    let mut stream = TcpStream::connect(server).await?;
    let length = (question.encoded.len() as u16).to_be_bytes();
    stream.write_all(&[&length, &question.encoded[..]].concat()).await?;
    loop {
        let mut message = vec![0; stream.read_u16().await?.into()];
        stream.read_exact(&mut message).await?;
        if let Some(reply) = question.read_reply(&message) {
            return Ok(reply);
        }
    }
}

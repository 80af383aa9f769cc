//! Both directions of a connection that has switched protocols.

use std::cell::Cell;
use std::io;
use std::time::Instant;

use bytes::{Bytes, BytesMut};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use crate::active::ActiveConnection;

const BUFFER_SIZE: usize = 16 << 10;

pub struct Tunnel(ActiveConnection);

impl Tunnel {
    pub(crate) fn new(origin: ActiveConnection) -> Self {
        Self(origin)
    }

    /// Relays until either side closes, or nothing has passed for the read timeout.
    ///
    /// `early` is what the client sent after its request. `sent` counts what the client is given.
    pub async fn run(self, client: impl AsyncRead + AsyncWrite, early: Bytes, sent: &mut u64) {
        let ActiveConnection { connection, record, read_timeout, lease: _lease } = self.0;
        let (from_client, to_client) = tokio::io::split(client);
        let (from_origin, to_origin) = tokio::io::split(connection.transport);
        let active = Cell::new(Instant::now());
        // What came with the head is counted already.
        let mut counted = connection.input.len();

        let up = relay(from_client, to_origin, early.into(), |count| {
            active.set(Instant::now());
            record.bytes_sent.add(count);
        });
        let down = relay(from_origin, to_client, connection.input, |count| {
            active.set(Instant::now());
            record.bytes_received.add(count - std::mem::take(&mut counted));
            *sent += count as u64;
        });
        let idle = async {
            while active.get().elapsed() < read_timeout {
                tokio::time::sleep_until((active.get() + read_timeout).into()).await;
            }
            Err(io::ErrorKind::TimedOut.into())
        };
        let ended: io::Result<()> = tokio::select! {
            ended = up => ended,
            ended = down => ended,
            ended = idle => ended,
        };
        if let Err(error) = ended {
            tracing::info!(
                "{error} while proxying upgraded connection, upstream: \"{}\"",
                record.server
            );
        }
    }
}

async fn relay(
    mut from: impl AsyncRead + Unpin,
    mut to: impl AsyncWrite + Unpin,
    mut buffer: BytesMut,
    mut passed: impl FnMut(usize),
) -> io::Result<()> {
    loop {
        if !buffer.is_empty() {
            to.write_all(&buffer).await?;
            to.flush().await?;
            passed(buffer.len());
            buffer.clear();
        }
        if buffer.capacity() < BUFFER_SIZE / 2 {
            buffer.reserve(BUFFER_SIZE);
        }
        if from.read_buf(&mut buffer).await? == 0 {
            return Ok(());
        }
    }
}

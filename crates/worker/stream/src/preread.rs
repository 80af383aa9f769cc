//! `ssl_preread`.

use std::future::poll_fn;
use std::io::{self, ErrorKind};

use http_server::Socket;
use settings::StreamSettings;
use tls::preread::{Offer, Preread};

/// Enough for most hellos, so that a client that says nothing holds little.
const STEP: usize = 2048;

/// Reads into `input` until it is known what the client offers.
pub async fn preread(
    client: &Socket,
    settings: &StreamSettings,
    input: &mut Vec<u8>,
) -> io::Result<Offer> {
    let reading = async {
        let mut hello = Preread::default();
        loop {
            let room = settings.preread_buffer_size.saturating_sub(input.len());
            if room == 0 {
                return Err(io::Error::new(ErrorKind::InvalidData, "preread buffer full"));
            } else if input.len() == input.capacity() {
                input.reserve_exact(room.min(input.len().max(STEP)));
            }
            if poll_fn(|cx| client.poll_recv(cx, input)).await? == 0 {
                return Err(ErrorKind::UnexpectedEof.into());
            } else if let Some(offer) = hello.advance(input) {
                return Ok(offer);
            }
        }
    };
    tokio::time::timeout(settings.preread_timeout, reading)
        .await
        .map_err(|_| ErrorKind::TimedOut)?
}

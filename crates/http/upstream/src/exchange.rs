//! One request on one connection, up to the response's head.

use std::cell::RefCell;
use std::future::poll_fn;
use std::pin::pin;
use std::time::Duration;

use bytes::BytesMut;
use settings::Protocol;
use tokio::time::timeout;

use crate::connection::{Connection, flatten, poll_fill};
use crate::content::Content;
use crate::error::{Cause, Phase, TryError};
use crate::head::{FinalHead, HeadReader, Progress};
use crate::request::OriginRequest;
use crate::tries::{Observer, Try};
use crate::upload::{Coding, Sender, Upload};

/// Enough for a small response to come whole with its head.
const FIRST_READ: usize = 16 << 10;
const MOST_INTERIM: usize = 32;
/// How long a head waits for its first chunk, so that bad framing there can still be a 502.
const FIRST_CHUNK_WAIT: Duration = Duration::from_millis(20);

/// Sends and receives at once, since an origin may answer before it has read the whole request.
pub(crate) async fn exchange(
    connection: &mut Connection,
    request: &mut OriginRequest<'_>,
    record: &Try,
    observer: &mut impl Observer,
) -> Result<FinalHead, TryError> {
    connection.requests += 1;
    connection.input.reserve(FIRST_READ);
    let coding = match (request.protocol, &request.upload) {
        (Protocol::FastCgi, _) => Coding::FastCgi,
        (_, Upload::Streamed { chunked: true, .. }) => Coding::Chunked,
        _ => Coding::Plain,
    };
    let body = request.upload.take();
    let (settings, input) = (request.settings, &mut connection.input);
    let transport = RefCell::new(&mut *connection.transport);
    let sender =
        Sender { transport: &transport, timeout: settings.send_timeout, sent: &record.bytes_sent };
    let mut sending = pin!(sender.send(request.head, body, coding));
    let fill = async |input: &mut BytesMut| {
        let read = poll_fn(|cx| poll_fill(*transport.borrow_mut(), input, FIRST_READ, cx));
        let count = read.await.map_err(Cause::within_framing)?;
        record.bytes_received.add(count);
        if count == 0 { Err(Cause::Closed) } else { Ok(count) }
    };

    let mut reader = HeadReader::new(request);
    let (mut sent, mut interim) = (None, 0);
    let mut final_head = 'reading: loop {
        let filled = match sent {
            Some(_) => flatten(timeout(settings.read_timeout, fill(input)).await),
            None => tokio::select! {
                biased;
                outcome = &mut sending => match outcome {
                    // An origin that has refused the rest of a request may still have answered it.
                    Ok(()) | Err(Cause::Io { .. }) => {
                        sent = Some(outcome);
                        continue;
                    }
                    Err(cause) => return Err(Phase::Sending.error(cause)),
                },
                filled = fill(input) => filled,
            },
        };
        let mut fresh = match (filled, &mut sent) {
            (Ok(count), _) => count,
            (Err(_), Some(Err(cause))) => {
                return Err(Phase::Sending.error(std::mem::replace(cause, Cause::Closed)));
            }
            (Err(cause), _) => return Err(Phase::ReadingHead.error(cause)),
        };
        loop {
            match reader.advance(input, fresh).map_err(|cause| Phase::ReadingHead.error(cause))? {
                Progress::Incomplete => break,
                Progress::Final(final_head) => break 'reading final_head,
                Progress::Interim(_) if interim == MOST_INTERIM => {
                    return Err(Phase::ReadingHead.error(Cause::TooManyInterim));
                }
                Progress::Interim(head) => {
                    (interim, fresh) = (interim + 1, input.len());
                    observer.interim(head).await;
                }
            }
        }
    };
    final_head.keep_alive &= matches!(sent, Some(Ok(())));
    if request.protocol != Protocol::FastCgi && final_head.head.status != 101 {
        if matches!(final_head.content, Content::Chunked(_))
            && input.is_empty()
            && settings.buffering
        {
            // Whatever goes wrong here happens again at the next read.
            let _ = timeout(FIRST_CHUNK_WAIT, fill(input)).await;
        }
        final_head.first =
            final_head.content.decode(input).map_err(|cause| Phase::ReadingContent.error(cause))?;
    }
    Ok(final_head)
}

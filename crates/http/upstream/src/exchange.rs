//! One request on one connection, up to the response's head.

use std::cell::RefCell;
use std::future::poll_fn;
use std::pin::pin;
use std::time::Duration;

use bytes::BytesMut;
use settings::Protocol;
use tokio::time::timeout;

use crate::call::{Call, Requester};
use crate::connection::{Connection, flatten, poll_fill};
use crate::content::Content;
use crate::fault::{Fault, Incident, Phase};
use crate::head::{HeadReader, Opening, Progress};
use crate::tries::Try;
use crate::upload::{Coding, Sender, Upload};

/// Enough for a small response to come whole with its head.
const FIRST_READ: usize = 16 << 10;
const MOST_INTERIM: usize = 32;
/// How long a head waits for its first chunk, so that bad framing there can still be a 502.
const FIRST_CHUNK_WAIT: Duration = Duration::from_millis(20);

/// Sends and receives at once, since an origin may answer before it has read the whole request.
pub(crate) async fn exchange(
    connection: &mut Connection,
    call: &mut Call<'_>,
    record: &Try,
    requester: &mut impl Requester,
) -> Result<Opening, Incident> {
    connection.requests += 1;
    connection.input.reserve(FIRST_READ);
    let coding = match (call.protocol, &call.upload) {
        (Protocol::FastCgi, _) => Coding::FastCgi,
        (_, Upload::Streamed { chunked: true, .. }) => Coding::Chunked,
        _ => Coding::Plain,
    };
    let body = call.upload.take();
    let (settings, input) = (call.settings, &mut connection.input);
    let transport = RefCell::new(&mut *connection.transport);
    let sender =
        Sender { transport: &transport, timeout: settings.send_timeout, sent: &record.bytes_sent };
    let mut sending = pin!(sender.send(call.head, body, coding));
    let fill = async |input: &mut BytesMut| {
        let count = poll_fn(|cx| poll_fill(*transport.borrow_mut(), input, FIRST_READ, cx)).await?;
        record.bytes_received.add(count);
        if count == 0 { Err(Fault::Closed) } else { Ok(count) }
    };

    let mut reader = HeadReader::new(call);
    let (mut sent, mut interim) = (None, 0);
    let mut opening = 'reading: loop {
        let filled = match sent {
            Some(_) => flatten(timeout(settings.read_timeout, fill(input)).await),
            None => tokio::select! {
                biased;
                outcome = &mut sending => match outcome {
                    // An origin that has refused the rest of a request may still have answered it.
                    Ok(()) | Err(Fault::Io { .. }) => {
                        sent = Some(outcome);
                        continue;
                    }
                    Err(fault) => return Err(Phase::Sending.met(fault)),
                },
                filled = fill(input) => filled,
            },
        };
        let mut fresh = match (filled, &mut sent) {
            (Ok(count), _) => count,
            (Err(_), Some(Err(cause))) => {
                return Err(Phase::Sending.met(std::mem::replace(cause, Fault::Closed)));
            }
            (Err(fault), _) => return Err(Phase::ReadingHead.met(fault)),
        };
        loop {
            match reader.advance(input, fresh).map_err(|fault| Phase::ReadingHead.met(fault))? {
                Progress::Incomplete => break,
                Progress::Final(opening) => break 'reading opening,
                Progress::Interim(_) if interim == MOST_INTERIM => {
                    return Err(Phase::ReadingHead.met(Fault::TooManyInterim));
                }
                Progress::Interim(head) => {
                    (interim, fresh) = (interim + 1, input.len());
                    requester.interim(head).await;
                }
            }
        }
    };
    opening.keep_alive &= matches!(sent, Some(Ok(())));
    if call.protocol == Protocol::Http && opening.head.status != 101 {
        if matches!(opening.content, Content::Chunked(_)) && input.is_empty() && settings.buffering
        {
            // Whatever goes wrong here happens again at the next read.
            let _ = timeout(FIRST_CHUNK_WAIT, fill(input)).await;
        }
        opening.first =
            opening.content.decode(input).map_err(|fault| Phase::ReadingContent.met(fault))?;
    }
    Ok(opening)
}

//! One request on one connection, up to the response's head.

use std::cell::RefCell;
use std::future::poll_fn;
use std::pin::pin;
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use config::Protocol;
use tokio::time::timeout;
use wire::http1::{Framing, chunked, response};
use wire::{Head, fastcgi};

use crate::call::{Call, Requester};
use crate::connection::{Connection, flatten, poll_fill};
use crate::content::{Content, Stdout};
use crate::fault::{Fault, Incident, Phase};
use crate::tries::Try;
use crate::upload::{Coding, Sender, Upload};

/// Enough for a small response to come whole with its head.
const FIRST_READ: usize = 16 << 10;
const MOST_INTERIM: usize = 32;
/// How long a head waits for its first chunk, so that bad framing there can still be a 502.
const FIRST_CHUNK_WAIT: Duration = Duration::from_millis(20);

/// A final head, and how to go on from it.
pub(crate) struct Opening {
    pub head: Head,
    /// The head as a cache file stores it.
    pub stored: Bytes,
    pub content: Content,
    pub first: Bytes,
    pub keep_alive: bool,
}

enum Progress {
    Incomplete,
    Interim(Head),
    Final(Opening),
}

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

    let mut reader = HeadReader { call, stdout: Stdout::default(), output: BytesMut::new() };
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

struct HeadReader<'a> {
    call: &'a Call<'a>,
    stdout: Stdout,
    /// A FastCGI application's output so far.
    output: BytesMut,
}

impl HeadReader<'_> {
    /// The last `fresh` bytes of `input` are new.
    fn advance(&mut self, input: &mut BytesMut, fresh: usize) -> Result<Progress, Fault> {
        match self.call.protocol {
            Protocol::Http => self.advance_http(input, fresh),
            Protocol::FastCgi => self.advance_fastcgi(input),
        }
    }

    fn advance_http(&self, input: &mut BytesMut, fresh: usize) -> Result<Progress, Fault> {
        let Some(parsed) = self.within_limit(input, fresh, response::parse)? else {
            return Ok(Progress::Incomplete);
        };
        let raw = input.split_to(parsed.len).freeze();
        let (head, status) = (&parsed.head, parsed.head.status);
        if status < 200 && status != 101 {
            return Ok(Progress::Interim(parsed.head));
        }
        let content = match parsed.framing {
            _ if self.call.is_head || !head.allows_body() => Content::Length(0),
            Framing::Length(length) => Content::Length(length),
            Framing::Chunked => Content::Chunked(chunked::Decoder::default()),
            Framing::Unspecified => Content::UntilClose,
        };
        // Content that should not be there may come later, and pass for the next response.
        let may_have_stray_content =
            status == 204 && !matches!(parsed.framing, Framing::Unspecified | Framing::Length(0));
        Ok(Progress::Final(Opening {
            head: parsed.head,
            stored: raw.slice_ref(raw.trim_ascii_start()),
            content,
            first: Bytes::new(),
            keep_alive: parsed.keep_alive && status != 101 && !may_have_stray_content,
        }))
    }

    fn advance_fastcgi(&mut self, input: &mut BytesMut) -> Result<Progress, Fault> {
        let data = self.stdout.decode(input, &self.call.settings.catch_stderr)?;
        self.output.extend_from_slice(&data);
        let Some((head, len)) = self.within_limit(&self.output, data.len(), fastcgi::parse_head)?
        else {
            return if self.stdout.closed {
                Err(Fault::StdoutClosed)
            } else {
                Ok(Progress::Incomplete)
            };
        };
        let mut stored = Vec::new();
        fastcgi::push_stored(&mut stored, &head);
        let (mut stdout, keep_conn) =
            (std::mem::take(&mut self.stdout), self.call.settings.keep_conn);
        let (first, keep_alive, content) = if self.call.is_head || !head.allows_body() {
            (Bytes::new(), keep_conn && stdout.request_ended, Content::Length(0))
        } else {
            let first = stdout.begin_content(head.length, self.output.split_off(len).freeze());
            (first, keep_conn, Content::FastCgi(stdout))
        };
        Ok(Progress::Final(Opening { head, stored: stored.into(), content, first, keep_alive }))
    }

    /// Looks for a head in the first `proxy_buffer_size` bytes, if the `fresh` ones could end it.
    fn within_limit<T>(
        &self,
        input: &[u8],
        fresh: usize,
        parse: fn(&[u8]) -> Result<Option<T>, response::ResponseError>,
    ) -> Result<Option<T>, Fault> {
        let limit = self.call.settings.buffer_size;
        let ends_a_line = memchr::memchr(b'\n', &input[input.len() - fresh..]).is_some();
        let parsed = if ends_a_line { parse(&input[..input.len().min(limit)])? } else { None };
        if parsed.is_none() && input.len() >= limit { Err(Fault::HeadTooLarge) } else { Ok(parsed) }
    }
}

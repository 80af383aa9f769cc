//! The part of a response that follows its head.

use std::future::poll_fn;
use std::io;
use std::num::NonZeroU64;
use std::time::{Duration, Instant};

use bytes::Bytes;
use tokio::time::{sleep_until, timeout};
use wire::{Body, Chunk, Source};

use crate::active::ActiveConnection;
use crate::connection::{flatten, poll_fill};
use crate::content::Content;
use crate::error::{Cause, Phase};
use crate::pool::PoolKey;
use crate::tunnel::Tunnel;

const READ_SIZE: usize = 64 << 10;
/// A limited rate is spread over this many reads a second.
const READS_PER_SECOND: u64 = 10;

/// Dropping it before the end closes the connection.
pub struct ResponseBody {
    pub(crate) origin: ActiveConnection,
    pub(crate) content: Content,
    /// The content that came with the head.
    pub(crate) first: Bytes,
    /// Where the connection may be used again.
    pub(crate) reuse: Option<PoolKey>,
}

impl ResponseBody {
    /// The content, read only when asked for and at most at `rate` bytes a second.
    ///
    /// If all of it came with the head, the connection is given back now.
    pub fn into_body(mut self, rate: Option<NonZeroU64>) -> Body {
        self.origin.record.response_length.add(self.first.len());
        if self.content.is_finished() && self.content.is_whole() {
            let all = std::mem::take(&mut self.first);
            self.release();
            return if all.is_empty() { Body::Empty } else { Body::Bytes(all) };
        }
        Body::from_source(Reading { body: Some(self), rate, started: Instant::now() })
    }

    /// The connection itself, after a `101 Switching Protocols`.
    pub fn into_tunnel(self) -> Tunnel {
        Tunnel::new(self.origin)
    }

    fn release(self) {
        let ActiveConnection { connection, lease, .. } = self.origin;
        if let (Some(key), Some(pool)) = (self.reuse, &lease.group().pool)
            && self.content.is_drained()
            && connection.input.is_empty()
        {
            pool.put(connection, key);
        }
    }

    /// Reads once. `None` says that nothing more will come, and that the content is whole.
    async fn read(&mut self, most: usize) -> Result<Option<Bytes>, Cause> {
        let ActiveConnection { connection, record, read_timeout, .. } = &mut self.origin;
        let fill =
            poll_fn(|cx| poll_fill(&mut *connection.transport, &mut connection.input, most, cx));
        match flatten(timeout(*read_timeout, fill).await) {
            Ok(0) if self.content.is_whole() => Ok(None),
            Ok(0) => Err(Cause::Closed),
            // Only the record that ends the request is missing.
            Err(_) if matches!(self.content, Content::FastCgi(_)) && self.content.is_whole() => {
                Ok(None)
            }
            // RFC 9112, 9.8: anyone on the way can close the connection, so that alone ends nothing.
            Err(cause) if matches!(self.content, Content::UntilClose) => Err(cause),
            Err(cause) => Err(cause.within_framing()),
            Ok(count) => {
                record.bytes_received.add(count);
                let data = self.content.decode(&mut connection.input)?;
                record.response_length.add(data.len());
                Ok(Some(data))
            }
        }
    }

    fn report(&self, cause: Cause) -> io::Error {
        let record = &self.origin.record;
        record.failure.set(Some(cause.failure()));
        let error = Phase::ReadingContent.error(cause);
        tracing::error!("{error}, upstream: \"{}\"", record.server);
        io::Error::other(error)
    }
}

struct Reading {
    /// Gone as soon as the last byte is read, so that the origin does not wait for the consumer.
    body: Option<ResponseBody>,
    rate: Option<NonZeroU64>,
    started: Instant,
}

impl Source for Reading {
    async fn next(&mut self) -> io::Result<Option<Chunk>> {
        let Some(body) = &mut self.body else { return Ok(None) };
        if !body.first.is_empty() {
            return Ok(Some(Chunk::Data(std::mem::take(&mut body.first))));
        }
        if body.content.is_finished() {
            return Err(body.report(Cause::StdoutClosed));
        }
        let mut most = READ_SIZE;
        if let Some(rate) = self.rate {
            let due = body.origin.record.response_length.get() as f64 / rate.get() as f64;
            sleep_until((self.started + Duration::from_secs_f64(due)).into()).await;
            most = most.min(rate.get().div_ceil(READS_PER_SECOND) as usize);
        }
        let data = body.read(most).await.map_err(|cause| body.report(cause))?;
        let content = &body.content;
        if data.is_none() || (content.is_finished() && content.is_whole()) {
            self.body.take().into_iter().for_each(ResponseBody::release);
        }
        Ok(data.map(Chunk::Data))
    }
}

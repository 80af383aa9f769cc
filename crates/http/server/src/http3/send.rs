//! Sending a response on a stream.

use std::io::{self, ErrorKind};

use bytes::Bytes;
use wire::{Body, Chunk, Headers, Scratch, http3};

use super::stream::RequestStream;
use crate::client::next_chunk;
use crate::multiplexed::{Responder, Sending};
use crate::reply::Sent;

impl Responder for RequestStream {
    fn send(
        sending: &mut Sending<'_, Self>,
        body: Body,
        trailers: impl FnOnce(&Sent) -> Headers,
    ) -> impl Future<Output = io::Result<()>> {
        sending.response(body, trailers)
    }

    fn cancel(&self) {
        self.abandon(http3::REQUEST_CANCELLED);
    }

    fn cut(&self) {
        self.abandon(http3::INTERNAL_ERROR);
    }
}

impl Sending<'_, RequestStream> {
    async fn response(
        &mut self,
        mut body: Body,
        trailers: impl FnOnce(&Sent) -> Headers,
    ) -> io::Result<()> {
        let (stream, timeout) = (self.stream, self.delivery.settings.send_timeout);
        let sends_body = !self.is_head && self.sent.head.allows_body();
        let mut frames = Scratch::new();
        self.delivery.add_own_fields(&mut self.sent.head);
        http3::push_head(&mut frames, &self.sent.head);
        self.sent.head_bytes = frames.len() as u64;
        // The head goes with the body only if that is at hand.
        if matches!(body, Body::Stream(_)) {
            stream.write(&std::mem::take(&mut frames), Bytes::new(), timeout).await?;
        }

        let mut left = self.sent.head.length.filter(|_| sends_body);
        while let Some(Chunk::Data(mut data)) =
            next_chunk(&mut body, stream, self.delivery.ends_with_client).await?
        {
            if let Some(left) = &mut left {
                data.truncate((*left).min(data.len() as u64) as usize);
                *left -= data.len() as u64;
            }
            if sends_body {
                self.data(&mut frames, data).await?;
            }
        }
        if left.is_some_and(|left| left > 0) {
            return Err(ErrorKind::UnexpectedEof.into());
        }
        if sends_body && self.delivery.has_trailers {
            self.sent.trailers = trailers(&self.sent);
            if !self.sent.trailers.is_empty() {
                http3::push_trailers(&mut frames, &self.sent.trailers);
            }
        }
        if !frames.is_empty() {
            stream.write(&frames, Bytes::new(), timeout).await?;
        }
        stream.finish(self.sent.body_bytes)
    }

    /// Sends and empties `frames` first.
    async fn data(&mut self, frames: &mut Vec<u8>, mut data: Bytes) -> io::Result<()> {
        let (timeout, pacer) = (self.delivery.settings.send_timeout, &mut self.delivery.pacer);
        while !data.is_empty() {
            let mut count = data.len();
            if let Some(pacer) = pacer {
                count = Box::pin(pacer.allowance(count)).await;
                pacer.count(count);
            }
            http3::push_data_header(frames, count);
            self.stream.write(frames, data.split_to(count), timeout).await?;
            frames.clear();
            self.sent.body_bytes += count as u64;
        }
        Ok(())
    }
}

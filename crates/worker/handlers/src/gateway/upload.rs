//! The body that goes to the origin: the client's, stored or as it arrives, or `proxy_set_body`.

use bytes::Bytes;
use futures_util::FutureExt;
use request::{Content, Request, body};
use settings::Protocol;
use upstream::Upload;
use variables::Variables;
use wire::{Body, Chunk, Source, Version};

use super::protocol::is_retrieval;

/// The error is the status to answer with.
pub(super) async fn prepare(request: &mut Request, protocol: Protocol) -> Result<Upload, u16> {
    let settings = request.location().gateway(protocol);
    let needs_length = settings.http_1_0 || protocol == Protocol::Uwsgi;
    // In HTTP/3, the end of a request that has no body may come after its head. Origins refuse a
    // chunked GET.
    let may_have_none = request.head().version == Version::Http3 && is_retrieval(request);
    if let Content::Unread(length) = request.content
        && !settings.request_buffering
        && settings.pass_request_body
        && settings.body.is_none()
        && !(settings.follow.most > 0 && is_retrieval(request))
        && (length.is_some() || !(needs_length || may_have_none))
        && let Some(body) = stream_unless_whole(request).await
    {
        return Ok(Upload::Streamed { body, chunked: length.is_none() });
    }
    let stored = body::read(request).await?;
    Ok(match (&settings.body, stored) {
        (Some(body), _) => Upload::Whole(Chunk::Data(request.rendered(body).into_vec().into())),
        (None, Some(body)) if settings.pass_request_body => Upload::Whole(body),
        _ => Upload::None,
    })
}

/// A small body that has all arrived is stored after all, so that it can go to a second server.
async fn stream_unless_whole(request: &mut Request) -> Option<Body> {
    let (mut rest, mut arrived) = (body::stream(request).await, Vec::new());
    let mut error = None;
    while arrived.len() <= request.location().client.body_buffer_size && error.is_none() {
        match rest.next().now_or_never() {
            Some(Ok(Some(Chunk::Data(data)))) => arrived.extend_from_slice(&data),
            Some(Ok(_)) => {
                request.content = Content::Stored { data: Chunk::Data(arrived.into()), name: None };
                return None;
            }
            Some(Err(cause)) => error = Some(cause),
            None => break,
        }
    }
    Some(Body::from_source(Resumed { error, arrived: Some(arrived.into()), rest }))
}

struct Resumed {
    error: Option<std::io::Error>,
    arrived: Option<Bytes>,
    rest: Body,
}

impl Source for Resumed {
    async fn next(&mut self) -> std::io::Result<Option<Chunk>> {
        match (self.error.take(), self.arrived.take()) {
            (Some(error), _) => Err(error),
            (_, Some(data)) => Ok(Some(Chunk::Data(data))),
            _ => self.rest.next().await,
        }
    }
}

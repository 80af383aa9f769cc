//! Reading the request's body: streamed once, or stored so that it can be sent again.

use std::io::{self, ErrorKind};
use std::rc::Rc;
use std::time::Duration;

use bytes::Bytes;
use file_io::Spool;
use http_server::Client;
use settings::{BodyInFile, ClientSettings};
use wire::{Body, Chunk, Head, Source};

use crate::content::{BodyFile, Content};
use crate::request::Request;

/// How much is gathered for each write to a temporary file.
const SPOOL_WRITE: usize = 256 << 10;

/// Reads the whole body, once, and returns it: `None` if there is none or it was streamed.
///
/// The error is the status to answer with.
pub async fn read(request: &mut Request) -> Result<Option<Chunk>, u16> {
    if let Content::Unread(_) = request.content {
        let settings = &request.location().client;
        let stored = Box::pin(async { store(stream(request).await, settings).await }).await;
        request.content = stored.map_err(|error| fail(request, &error))?;
    }
    Ok(match &request.content {
        Content::Stored { data, .. } => Some(data.clone()),
        _ => None,
    })
}

/// The body as it arrives. Its errors are for [`status_of_error`].
pub async fn stream(request: &mut Request) -> Body {
    let length = match &request.content {
        Content::Absent | Content::Streamed(_) => return Body::Empty,
        Content::Stored { data, .. } => return data.clone().into(),
        Content::Unread(length) => *length,
    };
    request.content = Content::Streamed(length);
    let settings = &request.location().client;
    if request.received().expects_continue() {
        request.client().send_interim(&Head::new(100), settings.send_timeout).await;
    }
    Body::from_source(Incoming {
        client: request.client().clone(),
        timeout: settings.body_timeout,
        room: settings.max_body_size.unwrap_or(u64::MAX),
    })
}

fn fail(request: &mut Request, error: &io::Error) -> u16 {
    let status = status_of_error(error);
    let context = request.context();
    match status {
        413 => tracing::error!("{error}{context}"),
        500 => error_log::throttled!(Crit, "cannot store the request body: {error}{context}"),
        _ => tracing::info!("cannot read the request body: {error}{context}"),
    }
    drop(context);
    request.options.closes = true;
    request.content = Content::Absent;
    status
}

/// The status for a request whose body failed with `error`.
pub fn status_of_error(error: &io::Error) -> u16 {
    match (error.kind(), error.raw_os_error()) {
        (ErrorKind::FileTooLarge, None) => 413,
        (ErrorKind::TimedOut, _) => 408,
        (ErrorKind::InvalidData | ErrorKind::UnexpectedEof | ErrorKind::ConnectionReset, _) => 400,
        _ => 500,
    }
}

struct Incoming {
    client: Client,
    timeout: Duration,
    room: u64,
}

impl Source for Incoming {
    async fn next(&mut self) -> io::Result<Option<Chunk>> {
        let Some(data) = self.client.read_body(self.timeout).await? else {
            return Ok(None);
        };
        self.room = self.room.checked_sub(data.len() as u64).ok_or_else(|| {
            io::Error::new(
                ErrorKind::FileTooLarge,
                "client intended to send too large chunked body",
            )
        })?;
        Ok(Some(Chunk::Data(data)))
    }
}

/// Keeps `body` in memory up to `client_body_buffer_size`, and else in a temporary file.
async fn store(mut body: Body, settings: &ClientSettings) -> io::Result<Content> {
    let directory = &settings.body_temp_path;
    let (mut spool, name) = match settings.body_in_file {
        BodyInFile::Off => (None, None),
        mode => {
            let (spool, path) = Spool::create_named(directory).await?;
            (Some(spool), Some(Rc::new(BodyFile { path, remove: mode == BodyInFile::Clean })))
        }
    };
    let mut pending = Vec::new();
    while let Some(Chunk::Data(data)) = body.next().await? {
        pending.extend_from_slice(&data);
        if spool.is_none() && pending.len() > settings.body_buffer_size {
            spool = Some(Spool::create(directory).await?);
        }
        if let Some(spool) = spool.as_mut().filter(|_| pending.len() >= SPOOL_WRITE) {
            spool.append(std::mem::take(&mut pending).into()).await?;
        }
    }
    let data = match spool {
        None => Chunk::Data(Bytes::from(pending)),
        Some(mut spool) => {
            spool.append(pending.into()).await?;
            Chunk::File(spool.contents())
        }
    };
    Ok(Content::Stored { data, name })
}

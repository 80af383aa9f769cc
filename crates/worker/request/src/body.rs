//! The request's body: streamed once, or stored so that it can be sent again.

use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use bytes::Bytes;
use file_io::Spool;
use settings::{BodyInFile, ClientSettings};
use wire::{Body, Chunk, Head, Source, Version};

use super::{Client, Request};
use crate::transport::within;

/// How much is gathered for each write to a temporary file.
const SPOOL_WRITE: usize = 256 << 10;

#[derive(Clone, Debug)]
pub enum Content {
    /// The request announced no body.
    Absent,
    /// Still with the client. The length is unknown for a chunked body.
    Unread(Option<u64>),
    /// Handed out by [`Request::stream_body`].
    Streamed(Option<u64>),
    /// `name` is present under `client_body_in_file_only`.
    Stored { data: Chunk, name: Option<Rc<BodyFile>> },
}

impl Content {
    /// The length, if there is a body and its length is known.
    pub fn length(&self) -> Option<u64> {
        match self {
            Self::Absent => None,
            Self::Unread(length) | Self::Streamed(length) => *length,
            Self::Stored { data, .. } => Some(data.len()),
        }
    }

    pub(super) fn detach(&self) -> Self {
        if matches!(self, Self::Stored { .. }) { self.clone() } else { Self::Absent }
    }
}

/// A body's file that has a name, for `$request_body_file`.
#[derive(Debug)]
pub struct BodyFile {
    pub path: PathBuf,
    remove: bool,
}

impl Drop for BodyFile {
    fn drop(&mut self) {
        if self.remove {
            let path = std::mem::take(&mut self.path);
            tokio::task::spawn_blocking(move || std::fs::remove_file(path));
        }
    }
}

impl Request {
    /// Reads the whole body, once, and returns it: `None` if there is none or it was streamed.
    ///
    /// The error is the status to answer with.
    pub async fn read_body(&mut self) -> Result<Option<Chunk>, u16> {
        if let Content::Unread(_) = self.content {
            let settings = &self.location.client;
            let stored = Box::pin(async { store(self.stream_body().await, settings).await }).await;
            self.content = stored.map_err(|error| self.fail_body(&error))?;
        }
        Ok(match &self.content {
            Content::Stored { data, .. } => Some(data.clone()),
            _ => None,
        })
    }

    /// The body as it arrives. Its errors are for [`status_of_body_error`].
    pub async fn stream_body(&mut self) -> Body {
        let length = match &self.content {
            Content::Absent | Content::Streamed(_) => return Body::Empty,
            Content::Stored { data, .. } => return data.clone().into(),
            Content::Unread(length) => *length,
        };
        self.content = Content::Streamed(length);
        let settings = &self.location.client;
        if self.expects_continue() {
            self.client.send_interim(&Head::new(100), settings.send_timeout).await;
        }
        Body::from_source(Incoming {
            client: self.client.clone(),
            timeout: settings.body_timeout,
            room: settings.max_body_size.unwrap_or(u64::MAX),
        })
    }

    /// Whether the client waits to be asked for its body.
    pub fn expects_continue(&self) -> bool {
        self.head.version > Version::Http10 && self.head.headers.has_token("expect", "100-continue")
    }

    fn fail_body(&mut self, error: &io::Error) -> u16 {
        let status = status_of_body_error(error);
        let context = self.context();
        match status {
            413 => tracing::error!("{error}{context}"),
            500 => error_log::throttled!(Crit, "cannot store the request body: {error}{context}"),
            _ => tracing::info!("cannot read the request body: {error}{context}"),
        }
        drop(context);
        self.answer.closes = true;
        self.content = Content::Absent;
        status
    }
}

/// The status for a request whose body failed with `error`.
pub fn status_of_body_error(error: &io::Error) -> u16 {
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
        let Some(data) = within(self.timeout, |cx| self.client.poll_body(cx)).await? else {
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

//! Where a request's body is.

use std::path::PathBuf;
use std::rc::Rc;

use wire::Chunk;

#[derive(Clone, Debug)]
pub enum Content {
    /// The request announced no body.
    Absent,
    /// Still with the client. The length is unknown for a chunked body.
    Unread(Option<u64>),
    /// Handed out by [`body::stream`](crate::body::stream).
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

    /// What another request can have of it.
    pub(crate) fn share(&self) -> Self {
        if matches!(self, Self::Stored { .. }) { self.clone() } else { Self::Absent }
    }
}

/// A body's file that has a name, for `$request_body_file`.
#[derive(Debug)]
pub struct BodyFile {
    pub path: PathBuf,
    pub(crate) remove: bool,
}

impl Drop for BodyFile {
    fn drop(&mut self) {
        if self.remove {
            let path = std::mem::take(&mut self.path);
            tokio::task::spawn_blocking(move || std::fs::remove_file(path));
        }
    }
}

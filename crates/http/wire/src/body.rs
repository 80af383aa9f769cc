//! Message content, wherever it lies.

use std::ops::Range;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::{fmt, io, mem};

use bytes::Bytes;
use file_io::FileSlice;
use futures_util::{Stream, stream};

/// How much of a file is read at a time when its bytes are needed in memory.
const READ_SIZE: usize = 64 << 10;

/// A piece of content. A file stays unread for as long as possible, for `sendfile` and ranges.
#[derive(Clone, Debug)]
pub enum Chunk {
    Data(Bytes),
    File(FileSlice),
}

impl Chunk {
    pub fn len(&self) -> u64 {
        match self {
            Self::Data(data) => data.len() as u64,
            Self::File(slice) => slice.len,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Takes up to `count` bytes off the front.
    pub fn split_to(&mut self, count: u64) -> Chunk {
        let count = count.min(self.len());
        match self {
            Self::Data(data) => Self::Data(data.split_to(count as usize)),
            Self::File(slice) => {
                let front = slice.file.slice(slice.offset, count);
                slice.advance(count);
                Self::File(front)
            }
        }
    }
}

pub type BodyStream = Pin<Box<dyn Stream<Item = io::Result<Chunk>>>>;

/// Something that produces content piece by piece. See [`Body::from_source`].
pub trait Source: 'static {
    /// The next piece, or `None` once the content is whole. It is not called after that or an error.
    fn next(&mut self) -> impl Future<Output = io::Result<Option<Chunk>>>;
}

/// Content that is read once. An error means that it is cut, and the receiver must be able to tell.
#[derive(Default)]
pub enum Body {
    #[default]
    Empty,
    Bytes(Bytes),
    File(FileSlice),
    Stream(BodyStream),
}

impl Body {
    /// Streams from `source`. Its futures are never dropped halfway unless the body is.
    pub fn from_source(source: impl Source) -> Self {
        Self::Stream(Box::pin(stream::try_unfold(source, |mut source| async move {
            Ok(source.next().await?.map(|chunk| (chunk, source)))
        })))
    }

    /// The length, unless this is a stream.
    #[inline]
    pub fn known_len(&self) -> Option<u64> {
        match self {
            Self::Empty => Some(0),
            Self::Bytes(data) => Some(data.len() as u64),
            Self::File(slice) => Some(slice.len),
            Self::Stream(_) => None,
        }
    }

    /// The same content again, unless this is a stream.
    #[inline]
    pub fn try_clone(&self) -> Option<Self> {
        match self {
            Self::Empty => Some(Self::Empty),
            Self::Bytes(data) => Some(Self::Bytes(data.clone())),
            Self::File(slice) => Some(Self::File(slice.clone())),
            Self::Stream(_) => None,
        }
    }

    /// Takes the next piece, which is never empty, or `None` at the end.
    pub fn poll_next(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<Option<Chunk>>> {
        loop {
            let chunk = match mem::take(self) {
                Self::Empty => return Poll::Ready(Ok(None)),
                Self::Bytes(data) => Chunk::Data(data),
                Self::File(slice) => Chunk::File(slice),
                Self::Stream(mut stream) => {
                    let Poll::Ready(item) = stream.as_mut().poll_next(cx) else {
                        *self = Self::Stream(stream);
                        return Poll::Pending;
                    };
                    let Some(chunk) = item.transpose()? else { return Poll::Ready(Ok(None)) };
                    *self = Self::Stream(stream);
                    chunk
                }
            };
            if !chunk.is_empty() {
                return Poll::Ready(Ok(Some(chunk)));
            }
        }
    }

    /// As [`Self::poll_next`]. Dropping the future loses nothing.
    pub async fn next(&mut self) -> io::Result<Option<Chunk>> {
        std::future::poll_fn(|cx| self.poll_next(cx)).await
    }

    /// The same content with every piece in memory: files are read, a bounded part at a time.
    pub fn in_memory(self) -> Self {
        match self {
            Self::Empty | Self::Bytes(_) => self,
            body => Self::from_source(Reading { body, file: None }),
        }
    }

    /// Only the bytes in `range`. It is cut if the content ends before that does.
    pub fn part(self, range: Range<u64>) -> Self {
        Self::from_source(Part { body: self, skip: range.start, left: range.end - range.start })
    }
}

struct Part {
    body: Body,
    skip: u64,
    left: u64,
}

impl Source for Part {
    async fn next(&mut self) -> io::Result<Option<Chunk>> {
        if self.left == 0 {
            return Ok(None);
        }
        let mut chunk = self.body.next().await?.ok_or(io::ErrorKind::UnexpectedEof)?;
        self.skip -= chunk.split_to(self.skip).len();
        let wanted = chunk.split_to(self.left);
        self.left -= wanted.len();
        Ok(Some(wanted))
    }
}

struct Reading {
    body: Body,
    file: Option<FileSlice>,
}

impl Source for Reading {
    async fn next(&mut self) -> io::Result<Option<Chunk>> {
        loop {
            if let Some(file) = self.file.as_mut().filter(|file| file.len > 0) {
                return Ok(Some(Chunk::Data(file.read(READ_SIZE).await?)));
            }
            match self.body.next().await? {
                Some(Chunk::File(file)) => self.file = Some(file),
                other => return Ok(other),
            }
        }
    }
}

impl From<Chunk> for Body {
    fn from(chunk: Chunk) -> Self {
        match chunk {
            Chunk::Data(data) => Self::Bytes(data),
            Chunk::File(slice) => Self::File(slice),
        }
    }
}

impl From<Vec<u8>> for Body {
    fn from(data: Vec<u8>) -> Self {
        Self::Bytes(data.into())
    }
}

impl fmt::Debug for Body {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.known_len() {
            Some(len) => write!(f, "Body({len} bytes)"),
            None => f.write_str("Body(stream)"),
        }
    }
}

//! Reading a body from a file that is still being written, and going on if the writer stops.

use std::io;
use std::rc::Rc;
use std::time::Duration;

use cache_files::Prefix;
use cache_index::{Claim, Progress, Time};
use file_io::{FileSlice, SharedFile};
use tokio::sync::oneshot;
use wire::{Body, Chunk, Head, Source};

use crate::follow::read_prefix;
use crate::serve::Visit;
use crate::{Ask, Cache, Origin};

pub(crate) struct Tail {
    cache: &'static Cache,
    claim: Claim,
    file: SharedFile,
    body_start: u64,
    sent: u64,
    /// How to get what the file will not have. `None` once the fill is over.
    rescue: Option<Rescue>,
    /// What follows the file's part, once the fill is over.
    rest: Body,
}

pub(crate) enum Rescue {
    /// The client whose request is being answered inherits the origin's connection.
    Handover(oneshot::Receiver<Handover>),
    Resume(Box<Resume>),
}

/// How a fill ended: the bytes that are in its file, and those that are not.
pub(crate) struct Handover {
    pub written: u64,
    pub rest: Body,
}

/// A waiter's own request, kept in case the fill dies.
pub(crate) struct Resume {
    key: Vec<u8>,
    ask: Ask<'static>,
    resumes: u8,
    head: Rc<Head>,
    origin: Box<dyn Origin>,
}

impl Tail {
    /// The body of the fill `claim`, which starts at `body_start` in `file`.
    pub fn body(
        cache: &'static Cache,
        claim: Claim,
        file: SharedFile,
        body_start: u64,
        rescue: Rescue,
    ) -> Body {
        let (rescue, rest) = (Some(rescue), Body::Empty);
        Body::from_source(Self { cache, claim, file, body_start, sent: 0, rescue, rest })
    }

    /// How much of the body can be read, once that is more than was sent. `None` if the fill is
    /// over, or silent for longer than `patience`.
    async fn growth(&self, patience: Duration) -> Option<u64> {
        let (waiting, since) = (&self.cache.worker.waiting, Time::now());
        loop {
            match waiting
                .change(self.cache.zone(), self.claim, Progress::Streaming(self.sent), patience)
                .await
            {
                Progress::Streaming(written) if written > self.sent => return Some(written),
                Progress::Streaming(_) if Time::now().since(since) < patience => {}
                _ => return None,
            }
        }
    }

    async fn ending(&self, rescue: Rescue) -> io::Result<Handover> {
        match rescue {
            Rescue::Handover(end) => {
                end.await.map_err(|_| io::Error::other("the fill was abandoned"))
            }
            Rescue::Resume(resume) => {
                // The file itself says whether it was finished, even if it was never published.
                let bytes = read_prefix(&self.file).await.unwrap_or_default();
                if let Some(body) =
                    Prefix::parse(&bytes).ok().and_then(|prefix| prefix.record?.body)
                {
                    return Ok(Handover { written: body.len, rest: Body::Empty });
                }
                let sent = self.file.slice(self.body_start, self.sent);
                Ok(Handover {
                    written: self.sent,
                    rest: Box::pin(resume.after(self.cache, sent)).await?,
                })
            }
        }
    }

    fn up_to(&mut self, written: u64) -> Chunk {
        let slice = self.file.slice(self.body_start + self.sent, written.saturating_sub(self.sent));
        self.sent = written;
        Chunk::File(slice)
    }
}

impl Source for Tail {
    async fn next(&mut self) -> io::Result<Option<Chunk>> {
        let patience = match &self.rescue {
            None => return self.rest.next().await,
            Some(Rescue::Handover(_)) => Duration::MAX,
            Some(Rescue::Resume(resume)) => resume.ask.settings.read_timeout,
        };
        if let Some(written) = self.growth(patience).await {
            return Ok(Some(self.up_to(written)));
        }
        let Some(rescue) = self.rescue.take() else { return Ok(None) };
        let Handover { written, rest } = self.ending(rescue).await?;
        self.rest = rest;
        Ok(Some(self.up_to(written)))
    }
}

impl Resume {
    pub fn new(visit: &Visit, head: Rc<Head>, origin: Box<dyn Origin>) -> Self {
        let (key, ask) = (visit.ask.key.to_vec(), visit.ask.with_key(b""));
        Self { key, ask, resumes: visit.resumes + 1, head, origin }
    }

    /// Asks again, and returns what follows `sent` if the new response begins with just those bytes.
    async fn after(mut self, cache: &'static Cache, mut sent: FileSlice) -> io::Result<Body> {
        let changed =
            || io::Error::other("the fill failed, and the origin's response has changed since");
        let served =
            cache.serve_again(self.ask.with_key(&self.key), &mut *self.origin, self.resumes).await;
        let (head, body) = served
            .content
            .map_err(|_| io::Error::other("the fill failed, and so did the origin"))?;
        let same = |name| head.headers.get(name) == self.head.headers.get(name);
        let same_length = self.head.length.is_none() || head.length == self.head.length;
        if head.status != self.head.status
            || !same_length
            || !["ETag", "Content-Encoding", "Content-Range"].into_iter().all(same)
        {
            return Err(changed());
        }
        let mut body = body.in_memory();
        let mut data = bytes::Bytes::new();
        while sent.len > 0 {
            if data.is_empty() {
                let Some(Chunk::Data(more)) = body.next().await? else { return Err(changed()) };
                data = more;
            }
            let earlier = sent.read(data.len()).await?;
            if data.split_to(earlier.len()) != earlier {
                return Err(changed());
            }
        }
        Ok(crate::write::chain(vec![data], body))
    }
}

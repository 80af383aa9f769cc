//! Reading a body from a file that is still being written, and going on if the writer stops.

use std::io;
use std::rc::Rc;
use std::time::Duration;

use bytes::Bytes;
use cache_files::{Damage, FIRST_READ, Prefix};
use cache_index::{Claim, Progress, Time};
use file_io::{FileSlice, SharedFile};
use tokio::sync::oneshot;
use wire::{Body, Chunk, Head, Source};

use super::batch::chain;
use crate::protocol::{Context, Subrequests};
use crate::store::Store;

pub(crate) struct Tail {
    store: &'static Store,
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
    Inherit(oneshot::Receiver<Remainder>),
    Resume(Box<Resumption>),
}

/// How a fill ended: the bytes that are in its file, and those that are not.
pub(crate) struct Remainder {
    pub written: u64,
    pub rest: Body,
}

/// A waiter's own request, kept in case the fill dies.
pub(crate) struct Resumption {
    pub subrequests: Rc<dyn Subrequests>,
    pub context: Context,
    /// The head that the waiter has been given.
    pub head: Rc<Head>,
    /// How long the fill may be silent.
    pub patience: Duration,
}

impl Tail {
    /// The body of the fill `claim`, which starts at `body_start` in `file`.
    pub fn body(
        store: &'static Store,
        claim: Claim,
        file: SharedFile,
        body_start: u64,
        rescue: Rescue,
    ) -> Body {
        let (rescue, rest) = (Some(rescue), Body::Empty);
        Body::from_source(Self { store, claim, file, body_start, sent: 0, rescue, rest })
    }

    /// How much of the body can be read, once that is more than was sent. `None` if the fill is
    /// over, or silent for longer than `patience`.
    async fn growth(&self, patience: Duration) -> Option<u64> {
        let (waiting, since) = (&self.store.worker.waiting, Time::now());
        loop {
            match waiting
                .change(self.store.zone(), self.claim, Progress::Streaming(self.sent), patience)
                .await
            {
                Progress::Streaming(written) if written > self.sent => return Some(written),
                Progress::Streaming(_) if Time::now().since(since) < patience => {}
                _ => return None,
            }
        }
    }

    async fn ending(&self, rescue: Rescue) -> io::Result<Remainder> {
        match rescue {
            Rescue::Inherit(end) => {
                end.await.map_err(|_| io::Error::other("the fill was abandoned"))
            }
            Rescue::Resume(resume) => {
                // The file itself says whether it was finished, even if it was never published.
                let bytes = read_prefix(&self.file).await.unwrap_or_default();
                if let Some(body) =
                    Prefix::parse(&bytes).ok().and_then(|prefix| prefix.record?.body)
                {
                    return Ok(Remainder { written: body.len, rest: Body::Empty });
                }
                let sent = self.file.slice(self.body_start, self.sent);
                Ok(Remainder { written: self.sent, rest: Box::pin(resume.after(sent)).await? })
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
            Some(Rescue::Inherit(_)) => Duration::MAX,
            Some(Rescue::Resume(resume)) => resume.patience,
        };
        if let Some(written) = self.growth(patience).await {
            return Ok(Some(self.up_to(written)));
        }
        let Some(rescue) = self.rescue.take() else { return Ok(None) };
        let Remainder { written, rest } = self.ending(rescue).await?;
        self.rest = rest;
        Ok(Some(self.up_to(written)))
    }
}

impl Resumption {
    /// Asks again, and returns what follows `sent` if the new response begins with just those bytes.
    async fn after(self, mut sent: FileSlice) -> io::Result<Body> {
        let changed =
            || io::Error::other("the fill failed, and the origin's response has changed since");
        let failed = |_| io::Error::other("the fill failed, and so did the origin");
        let again = self.subrequests.run(self.context).await?.map_err(failed)?;
        let is_same =
            |head: Rc<Head>| head.status == again.head.status && is_same_version(&self.head, &head);
        again.origin_head.is_some_and(is_same).then_some(()).ok_or_else(changed)?;
        let mut body = again.body.in_memory();
        let mut data = Bytes::new();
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
        Ok(chain(vec![data], body))
    }
}

/// Without a validator, all that the two heads say of their content has to agree.
fn is_same_version(sent: &Head, again: &Head) -> bool {
    const VALIDATORS: [&str; 2] = ["ETag", "Last-Modified"];
    const OF_THE_BYTES: [&str; 3] = ["Content-Encoding", "Content-Range", "Content-Type"];
    const OF_THE_EXCHANGE: [&str; 8] = [
        "Age",
        "Connection",
        "Content-Length",
        "Date",
        "Expires",
        "Keep-Alive",
        "Set-Cookie",
        "Transfer-Encoding",
    ];
    let agrees = |name: &[u8]| sent.headers.get_all(name).eq(again.headers.get_all(name));
    let is_exempt =
        |name: &[u8]| OF_THE_EXCHANGE.iter().any(|it| name.eq_ignore_ascii_case(it.as_bytes()));
    let is_validated = VALIDATORS.iter().any(|name| sent.headers.contains(name));
    sent.status == again.status
        && sent.length.is_none_or(|length| again.length == Some(length))
        && VALIDATORS.iter().chain(&OF_THE_BYTES).all(|name| agrees(name.as_bytes()))
        && (is_validated || sent.headers.iter().all(|(name, _)| is_exempt(name) || agrees(name)))
}

/// The start of a file, through its prefix.
pub(crate) async fn read_prefix(file: &SharedFile) -> io::Result<Bytes> {
    let bytes = file.read_at(0, FIRST_READ).await?;
    match Prefix::parse(&bytes) {
        Err(Damage::TooSmall { needed }) => file.read_at(0, needed).await,
        _ => Ok(bytes),
    }
}

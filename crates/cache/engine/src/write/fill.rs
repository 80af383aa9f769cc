//! Storing a body as it arrives. A fill belongs to the cache: it goes at the origin's pace, and its
//! clients, the first one too, read the file behind it.

use std::rc::Rc;
use std::time::Duration;

use cache_rules::Reason;
use file_io::{SharedFile, offload};
use purge::Verdict;
use settings::Gateway;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;
use wire::{Body, Head};

use super::Draft;
use super::batch::Batch;
use super::writer::{Target, Writer};
use crate::claim::Permit;
use crate::tail::{Handover, Rescue, Tail};

/// A body up to this size that arrives within [`PROMPT`] of its head is stored in one step.
const SMALL: u64 = 64 << 10;
const PROMPT: Duration = Duration::from_millis(5);
/// From this size, `sendfile` gains more from a body of whole pages than the padding costs.
const ALIGNED_FROM: u64 = 32 << 10;
/// How much is written at a time when the origin is faster than the disk.
const BATCH: u64 = 256 << 10;

/// In each case `body` is all that the origin sent or will send.
pub(crate) enum Filled {
    /// It is in the cache, or on its way there with `task`.
    Stored {
        body: Body,
        task: Option<JoinHandle<()>>,
    },
    Refused {
        permit: Permit,
        body: Body,
        reason: Reason,
    },
    /// The origin broke off.
    Cut {
        body: Body,
    },
}

struct Fill {
    permit: Permit,
    draft: Draft,
    head: Rc<Head>,
    length: Option<u64>,
}

pub(crate) async fn fill(
    permit: Permit,
    mut draft: Draft,
    head: Rc<Head>,
    length: Option<u64>,
    mut body: Body,
    settings: &'static Gateway,
) -> Filled {
    let mut first = Batch::default();
    if length.is_none_or(|length| length <= SMALL) {
        first.extend(&mut body, SMALL, PROMPT).await;
        first.check_length(0, length);
    }
    if length.unwrap_or(first.len) >= ALIGNED_FROM {
        draft.align_body();
    }
    let fill = Fill { permit, draft, head, length };
    match first.end {
        Some(Ok(())) => fill.at_once(first).await,
        Some(Err(_)) => Filled::Cut { body: first.put_back(body) },
        None => Box::pin(fill.start(first, body, settings)).await,
    }
}

impl Fill {
    fn target(&self) -> Target {
        Target {
            storage: &self.permit.cache.storage,
            name: self.permit.name,
            claim: self.permit.claim,
        }
    }

    async fn reserve(&self, body_len: u64) -> Result<(), Reason> {
        self.permit.reserve(self.draft.body_start.saturating_add(body_len)).await
    }

    async fn is_purged(&self) -> bool {
        is_purged(&self.permit, &self.draft, &self.head).await
    }

    async fn at_once(self, batch: Batch) -> Filled {
        let admitted = if self.is_purged().await {
            Err(Reason::Purged)
        } else {
            self.reserve(batch.len).await
        };
        let target = self.target();
        let Self { permit, draft, .. } = self;
        let (batch, published) = match admitted {
            Ok(()) => {
                file_io::offload_batched(move || {
                    let published = target.write_whole(&draft, &batch.pieces);
                    (batch, published)
                })
                .await
            }
            Err(reason) => (batch, Err(reason)),
        };
        let body = batch.put_back(Body::Empty);
        match published {
            Ok(waiters) => {
                permit.published(waiters);
                Filled::Stored { body, task: None }
            }
            Err(reason) => Filled::Refused { permit, body, reason },
        }
    }

    async fn start(self, first: Batch, body: Body, settings: &'static Gateway) -> Filled {
        let (cache, target, length) = (self.permit.cache, self.target(), self.length);
        let directory = cache.storage.path.use_temp_path.then_some(settings.temp_path.as_path());
        let draft = self.draft.clone();
        let created = match self.reserve(length.unwrap_or(first.len)).await {
            Ok(()) => offload(move || Writer::create(target, directory, &draft, length)).await,
            Err(reason) => Err(reason),
        };
        let writer = match created {
            Ok(writer) => writer,
            Err(reason) => {
                return Filled::Refused { permit: self.permit, body: first.put_back(body), reason };
            }
        };
        self.permit.advance(0);
        let (report, ending) = oneshot::channel();
        let (file, rescue) = (SharedFile::new(writer.file.clone()), Rescue::Handover(ending));
        let tail = Tail::body(cache, target.claim, file, self.draft.body_start, rescue);
        let task = cache.worker.spawn(async move {
            // The client may have left, and then what it would have inherited is dropped.
            let _ = report.send(self.run(Box::new(writer), first, body).await);
        });
        Filled::Stored { body: tail, task: Some(task) }
    }

    async fn run(self, mut writer: Box<Writer>, mut batch: Batch, mut body: Body) -> Handover {
        let mut written = 0;
        loop {
            batch.extend(&mut body, BATCH, Duration::ZERO).await;
            batch.check_length(written, self.length);
            let mut saved = match batch.end {
                Some(Err(_)) => Err(Reason::OriginError),
                _ => self.reserve(self.length.unwrap_or(written + batch.len)).await,
            };
            if saved.is_ok() && batch.len > 0 {
                (saved, writer, batch) =
                    offload(move || (writer.append(&batch.pieces), writer, batch)).await;
            }
            if saved.is_err() {
                offload(move || drop(writer)).await;
                return Handover { written, rest: batch.put_back(body) };
            }
            written += batch.len;
            if batch.end.is_some() {
                self.finish(writer).await;
                return Handover { written, rest: Body::Empty };
            }
            // The last bytes wait until the entry is published: whoever has them must get a hit next.
            if Some(written) != self.length {
                self.permit.advance(written);
            }
            batch = Batch::next(&mut body).await;
        }
    }

    async fn finish(self, writer: Box<Writer>) {
        let purged = self.is_purged().await;
        let Self { permit, draft, .. } = self;
        let published = offload(move || {
            writer.seal(&draft)?;
            if purged { Err(Reason::Purged) } else { writer.publish(&draft) }
        });
        if let Ok(waiters) = published.await {
            permit.published(waiters);
        }
    }
}

/// Whether a purge, hard or soft, has overtaken the fetch of `head`.
pub(super) async fn is_purged(permit: &Permit, draft: &Draft, head: &Head) -> bool {
    let (purges, stamp) = (&permit.cache.purges, draft.record.purge_stamp);
    purges.catch_up().await;
    purges.verdict_in_flight(purge::Entry { key: &draft.key, headers: &head.headers, stamp })
        != Verdict::Live
}

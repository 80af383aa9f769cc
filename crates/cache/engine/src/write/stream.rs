//! A fill that belongs to the cache: a task that writes at the origin's pace, while its clients, the
//! first one too, read the file behind it.

use std::time::Duration;

use cache_index::{Growth, Outcome, Pinned};
use cache_rules::{Reason, Trouble};
use file_io::SharedFile;
use tokio::sync::oneshot;
use tokio::time::Instant;
use wire::Body;

use super::batch::Batch;
use super::tail::{Remainder, Rescue, Tail};
use super::writer::Writer;
use super::{Fill, Filled};
use crate::store::Unpublished;

/// How much is written at a time when the origin is faster than the disk.
const BATCH: u64 = 256 << 10;
/// How often a fill asks whether it is still wanted. Well within the time that a purge rule stays.
const REVIEW: Duration = Duration::from_millis(500);
/// A body of unknown length may never end. Once its clients have left, it gets this long if it only
/// trickles, and [`UNREAD`] if it flows. A background update has that beyond its read timeout.
const UNREAD_TRICKLE: Duration = Duration::from_secs(10);
const UNREAD: Duration = Duration::from_secs(60);
const TRICKLE: u64 = 64 << 10;

/// Why a fill stopped writing.
enum End {
    Whole,
    OriginBrokeOff,
    Stopped(Unpublished),
}

struct Streaming {
    fill: Fill,
    written: u64,
    /// Open for as long as the first client is there.
    first_client: oneshot::Sender<Remainder>,
    next_review: Instant,
    last_read: Instant,
    /// When it had last grown by more than a trickle, and how far.
    last_flowed: (Instant, u64),
}

impl Fill {
    pub(super) async fn stream(mut self, first: Batch, body: Body) -> Filled {
        let writer = match self.create(first.len).await {
            Ok(writer) => writer,
            Err(cause) => {
                let reason = self.conclude(Err(cause)).await.unwrap_or(Reason::NoRoom);
                return Filled::Unstored { body: first.put_back(body), reason };
            }
        };
        let (store, claim) = (self.permit.store, self.permit.claim);
        let file = SharedFile::new(writer.file.clone());
        store.hold(&file, self.permit.disk, self.permit.name, Pinned::Fill(claim), self.length);
        self.permit.advance(0);
        let (first_client, remainder) = oneshot::channel();
        let tail =
            Tail::body(store, claim, file, self.draft.body_start, Rescue::Inherit(remainder));
        let now = Instant::now();
        let streaming = Streaming {
            fill: self,
            written: 0,
            first_client,
            next_review: now + REVIEW,
            last_read: now,
            last_flowed: (now, 0),
        };
        let task = store.worker.spawn(streaming.run(Some(Box::new(writer)), first, body));
        Filled::Stored { body: tail, task: Some(task) }
    }

    async fn create(&mut self, first: u64) -> Result<Writer, Unpublished> {
        self.judge().await?;
        self.permit.reserve(self.growth(first)).await?;
        let (place, draft, length) = (self.permit.placement(), self.draft.clone(), self.length);
        let directory =
            place.storage.path.use_temp_path.then_some(self.settings.temp_path.as_path());
        Ok(self.permit.offload(move || Writer::create(place, directory, &draft, length)).await??)
    }

    fn growth(&self, so_far: u64) -> Growth {
        match self.length {
            Some(length) => Growth::To(self.draft.body_start.saturating_add(length)),
            None => Growth::Past(self.draft.body_start + so_far),
        }
    }
}

impl Streaming {
    async fn run(mut self, mut writer: Option<Box<Writer>>, mut batch: Batch, mut body: Body) {
        let end = loop {
            batch.extend(&mut body, BATCH, Duration::ZERO).await;
            batch.check_length(self.written, self.fill.length);
            if matches!(batch.end, Some(Err(_))) {
                break End::OriginBrokeOff;
            }
            if batch.len > 0 {
                let saved = self.append(&mut writer, &batch).await;
                if let Err(reason) = saved {
                    break End::Stopped(reason.into());
                }
                self.written += std::mem::take(&mut batch.len);
                batch.pieces.clear();
                // The last bytes wait until the entry is published: whoever has them must get a hit next.
                if batch.end.is_none() && Some(self.written) != self.fill.length {
                    self.fill.permit.advance(self.written);
                }
            }
            if batch.end.is_some() {
                break End::Whole;
            }
            if let Err(cause) = self.review().await {
                break End::Stopped(cause);
            }
            batch = Batch::next(&mut body, self.next_review).await;
        };
        let Self { fill, written, first_client, .. } = self;
        finish(fill, writer, end, written).await;
        // The client may have left, and then what it would have inherited is dropped.
        let _ = first_client.send(Remainder { written, rest: batch.put_back(body) });
    }

    /// A disk that hangs keeps the writer, but not the batch, which the first client still needs.
    async fn append(&self, writer: &mut Option<Box<Writer>>, batch: &Batch) -> Result<(), Reason> {
        let permit = &self.fill.permit;
        permit.reserve(self.fill.growth(self.written + batch.len)).await?;
        let (mut held, pieces) = (writer.take().ok_or(Reason::DiskError)?, batch.pieces.clone());
        let (saved, held) = permit.offload(move || (held.append(&pieces), held)).await?;
        *writer = Some(held);
        saved
    }

    /// Fails if there is no more point in going on. One that will not be stored goes on for its readers.
    async fn review(&mut self) -> Result<(), Unpublished> {
        let now = Instant::now();
        if now < self.next_review {
            return Ok(());
        }
        self.next_review = now + REVIEW;
        if self.fill.permit.store.zone().disk(self.fill.permit.disk).is_out() {
            return Err(Unpublished::Overtaken(Reason::DiskError));
        }
        let prospect = self.fill.judge().await;
        let permit = &self.fill.permit;
        if !self.first_client.is_closed() || permit.store.zone().has_readers(permit.claim) {
            self.last_read = now;
        }
        if self.written - self.last_flowed.1 > TRICKLE {
            self.last_flowed = (now, self.written);
        }
        let unread = now - self.last_read;
        let trickles = unread.min(now - self.last_flowed.0) >= UNREAD_TRICKLE;
        match prospect {
            Err(cause) if !unread.is_zero() => Err(cause),
            Err(_) => Ok(()),
            Ok(()) if self.fill.length.is_some() => Ok(()),
            // This ends the stale entry, so that the next client fetches the page and waits for it.
            Ok(()) if self.fill.is_background => {
                let patience = UNREAD.saturating_add(self.fill.settings.read_timeout);
                if unread < patience { Ok(()) } else { Err(Unpublished::Refused(Reason::NoRoom)) }
            }
            Ok(()) if trickles || unread >= UNREAD => Err(Unpublished::Overtaken(Reason::NoRoom)),
            Ok(()) => Ok(()),
        }
    }
}

/// The temporary file is published or gone before the claim ends.
async fn finish(mut fill: Fill, mut writer: Option<Box<Writer>>, end: End, length: u64) {
    let published = match end {
        End::Whole => Some(publish(&mut fill, &mut writer).await.inspect(|_| fill.sample(length))),
        End::Stopped(cause) => Some(Err(cause)),
        End::OriginBrokeOff => None,
    };
    if writer.is_some() {
        let _ = fill.permit.offload(move || drop(writer)).await;
    }
    match published {
        Some(published) => drop(fill.conclude(published).await),
        None => fill.permit.release(Outcome::OriginFailed(Trouble::Error.code())),
    }
}

async fn publish(
    fill: &mut Fill,
    writer: &mut Option<Box<Writer>>,
) -> Result<cache_index::Waiters, Unpublished> {
    let attempt = async |fill: &Fill| {
        let (place, draft, mut held) = (fill.permit.placement(), fill.draft.clone(), writer.take());
        let published;
        (published, *writer) = fill
            .permit
            .offload(move || {
                let mut seal_and_rename = || {
                    held.as_ref().ok_or(Reason::DiskError)?.seal(&draft)?;
                    place.begin(draft.publication)?;
                    Ok(held.take().ok_or(Reason::DiskError)?.publish(&draft)?)
                };
                (seal_and_rename(), held)
            })
            .await?;
        published
    };
    let published = fill.publish_with(attempt).await;
    if let Some(unpublished) = writer.take() {
        // Its readers go by the seal.
        let draft = fill.draft.clone();
        let _ = fill.permit.offload(move || unpublished.seal(&draft)).await;
    }
    published
}

//! Waiting for another request's fetch, and joining it once its file can be read.

use std::io;
use std::time::Duration;

use cache_files::{Damage, FIRST_READ, Prefix};
use cache_index::{Claim, Key, Progress, Time};
use cache_rules::Status;
use file_io::SharedFile;
use purge::Verdict;

use crate::read::Description;
use crate::serve::Visit;
use crate::tail::{Rescue, Resume, Tail};
use crate::{Origin, Served, clock};

/// How long a body that only the closing of a connection will end is given to do so before it is
/// followed. Most do, and their waiters get a length by which to tell a whole body from a cut one.
const UNFRAMED_GRACE: Duration = Duration::from_millis(200);

pub(crate) enum Followed {
    Streaming(Served),
    /// The fetch is over. If it stored nothing, waiting for the next one is no better.
    Released,
    /// Its response is for other requests, and this one's goes by this name.
    OtherVariant(Key),
    /// It is purged or already stale, so another may start.
    Useless,
    /// It failed or has stalled for `lock_age`, and one waiter takes over.
    Vacant,
    TimedOut,
}

/// The temporary file of a fill.
struct Growing {
    file: SharedFile,
    body_start: u64,
    description: Description,
}

impl Visit<'_> {
    pub(crate) async fn follow(
        &self,
        name: Key,
        claim: Claim,
        origin: &mut dyn Origin,
    ) -> Followed {
        let (zone, settings) = (self.cache.zone(), &self.ask.settings.cache);
        let mut progress = zone.progress(claim);
        let (mut has_waited, started) = (false, zone.started(claim).unwrap_or(self.began));
        loop {
            let mut patience = Duration::MAX;
            match progress {
                Progress::Fetching => {}
                Progress::Streaming(_) => {
                    if let Ok(growing) = self.open(name, claim).await {
                        if let Some(verdict) = self.objection(&growing, has_waited, origin).await {
                            return verdict;
                        }
                        let head = &growing.description.head;
                        if head.length.is_some()
                            || head.headers.contains("Transfer-Encoding")
                            || Time::now().since(started) >= UNFRAMED_GRACE
                        {
                            return Followed::Streaming(self.join(growing, claim, origin));
                        }
                        patience = UNFRAMED_GRACE.saturating_sub(Time::now().since(started));
                    }
                }
                Progress::Failed => return Followed::Vacant,
                Progress::Done(_) | Progress::Uncacheable | Progress::Unknown => {
                    return Followed::Released;
                }
            }
            let now = Time::now();
            let Some(until_aged) =
                left(settings.lock_age, zone.idle(claim, now).unwrap_or_default())
            else {
                return Followed::Vacant;
            };
            let Some(until_timeout) = left(settings.lock_timeout, now.since(self.began)) else {
                return Followed::TimedOut;
            };
            progress = self
                .cache
                .worker
                .waiting
                .change(zone, claim, progress, patience.min(until_aged).min(until_timeout))
                .await;
            has_waited = true;
        }
    }

    /// The file is where this location would have put it, unless the fill began in another one.
    async fn open(&self, name: Key, claim: Claim) -> io::Result<Growing> {
        let storage = &self.cache.storage;
        let mut opened = Err(io::ErrorKind::NotFound.into());
        let number = claim.number().into();
        let temporary = storage
            .path
            .temp_paths
            .iter()
            .map(|directory| directory.join(cache_files::temp_name(&name, number)));
        for path in temporary.chain([storage.directory.temp_path(&name, number)]) {
            opened = file_io::open(&path).await;
            if opened.is_ok() {
                break;
            }
        }
        let file = SharedFile::new(opened?);
        let bytes = read_prefix(&file).await?;
        let prefix = Prefix::parse(&bytes).map_err(io::Error::other)?;
        let head = prefix.parse_head().map_err(io::Error::other)?;
        // A file that is finished and empty may answer only HEAD, and is about to be published.
        let is_empty =
            prefix.record.and_then(|record| record.body).is_some_and(|body| body.len == 0);
        if is_empty || prefix.key != self.ask.key {
            return Err(io::ErrorKind::InvalidData.into());
        }
        Ok(Growing {
            file,
            body_start: prefix.body_start as u64,
            description: Description::new(&prefix, head),
        })
    }

    /// Why this request must not be given the fill's response.
    async fn objection(
        &self,
        growing: &Growing,
        has_waited: bool,
        origin: &dyn Origin,
    ) -> Option<Followed> {
        let (purges, description) = (&self.cache.purges, &growing.description);
        purges.catch_up().await;
        if purges.verdict_in_flight(description.purge_entry()) != Verdict::Live {
            Some(Followed::Useless)
        } else if description.lifetime.expires <= clock::now() {
            // If it was stale on arrival, the next one will be too.
            Some(if has_waited { Followed::Released } else { Followed::Useless })
        } else {
            description.other_variant_by_meaning(origin.request()).map(Followed::OtherVariant)
        }
    }

    fn join(&self, growing: Growing, claim: Claim, origin: &dyn Origin) -> Served {
        let Growing { file, body_start, description } = growing;
        let resume = Resume::new(self, description.head.clone(), origin.detach());
        let body =
            Tail::body(self.cache, claim, file, body_start, Rescue::Resume(Box::new(resume)));
        let source = description.source(description.lifetime.expires, clock::now());
        Served::new(description.head, body, source, Status::Hit).collapsed(true)
    }
}

fn left(allowed: Duration, spent: Duration) -> Option<Duration> {
    allowed.checked_sub(spent).filter(|left| !left.is_zero())
}

/// The start of a file, through its prefix.
pub(crate) async fn read_prefix(file: &SharedFile) -> io::Result<bytes::Bytes> {
    let bytes = file.read_at(0, FIRST_READ).await?;
    match Prefix::parse(&bytes) {
        Err(Damage::TooSmall { needed }) => file.read_at(0, needed).await,
        _ => Ok(bytes),
    }
}

//! Waiting for another request's fetch, and joining it once its file can be read.

use std::io;
use std::time::Duration;

use cache_files::Prefix;
use cache_index::{Claim, Key, Outcome, Pinned, Progress, Time};
use cache_rules::{Reason, Status};
use file_io::SharedFile;
use purge::{Entry, Verdict};
use wire::Headers;

use super::{Miss, State, Transaction};
use crate::clock;
use crate::protocol::Context;
use crate::read::{Description, Family, Found};
use crate::served::Served;
use crate::write::{Rescue, Resumption, Tail, longest_silence, read_prefix};

/// How long a body that only the closing of a connection will end is given to do so before it is
/// followed. Most do, and their waiters get a length by which to tell a whole body from a cut one.
const UNFRAMED_GRACE: Duration = Duration::from_millis(200);
/// nginx's status for a request whose client left before it was answered.
const CLIENT_CLOSED: u16 = 499;

/// How a wait ended.
enum Waited {
    Joined(Served),
    Ended(Outcome),
    /// The response is another variant's.
    OtherVariant(Family),
    /// It is a shared variant, in a coding that this request does not accept.
    OtherCoding,
    /// The response is of no use to any new request, or the fetch has stalled for `lock_age`.
    Vacant,
    TimedOut,
}

/// The temporary file of a fill.
struct Growing {
    file: SharedFile,
    body_start: u64,
    description: Description,
}

impl Transaction<'_> {
    pub(super) async fn wait(&mut self, miss: Miss, fill: Claim) -> State {
        let (mut found, stamp) = (miss.found, miss.purges.stamp());
        // An open file would count as being sent.
        found.stored = found.stored.and(Err(Reason::Expired));
        let waited = tokio::select! {
            biased;
            waited = self.follow(&found, fill) => waited,
            () = self.origin.client_gone() => {
                return State::Done(Served::failure(CLIENT_CLOSED, Status::Miss));
            }
        };
        self.history.waits += 1;
        match waited {
            Waited::Joined(served) => return State::Done(served),
            Waited::Ended(outcome) => {
                self.history.note(found.name, outcome, self.reader.store.purges.stamp() != stamp);
            }
            Waited::OtherVariant(family) => self.coming = Some((family, fill)),
            Waited::OtherCoding => self.history.keeps_apart = true,
            Waited::Vacant => {}
            Waited::TimedOut => self.history.has_timed_out = true,
        }
        State::Lookup
    }

    async fn follow(&self, found: &Found, fill: Claim) -> Waited {
        let (store, settings) = (self.reader.store, &self.request.settings.cache);
        let (zone, since) = (store.zone(), Time::now());
        let mut progress = zone.progress(fill);
        // Until its answer has come, only its key can show that a purge has overtaken it.
        let is_awaited = progress == Progress::Fetching;
        if is_awaited && !self.is_unpurged(fill, &Headers::new()) {
            return self.outdate(fill);
        }
        loop {
            let mut patience = Duration::MAX;
            match progress {
                Progress::Fetching => {}
                Progress::Streaming(_) => {
                    if let Ok(growing) = self.open(found.name, fill).await {
                        store.purges.catch_up().await;
                        // It may have ended meanwhile, and is then looked up like any other.
                        if let Progress::Streaming(_) = zone.progress(fill) {
                            if let Some(waited) = self.objection(found, fill, &growing, is_awaited)
                            {
                                return waited;
                            }
                            patience = growing.grace(since);
                            if patience.is_zero() {
                                return Waited::Joined(self.join(growing, fill));
                            }
                        }
                    }
                }
                Progress::Ended(outcome) => return Waited::Ended(outcome),
                Progress::Outdated | Progress::Unknown => return Waited::Ended(Outcome::Abandoned),
            }
            let now = Time::now();
            let Some(until_aged) =
                left(settings.lock_age, zone.idle(fill, now).unwrap_or_default())
            else {
                return Waited::Vacant;
            };
            let Some(until_timeout) = left(settings.lock_timeout, now.since(self.began)) else {
                return Waited::TimedOut;
            };
            let patience = patience.min(until_aged).min(until_timeout);
            progress = store.worker.waiting.change(zone, fill, progress, patience).await;
        }
    }

    /// The file is where this location would have put it, unless the fill began in another one.
    async fn open(&self, name: Key, fill: Claim) -> io::Result<Growing> {
        let storage = &self.reader.store.storage;
        let disk = storage.zone.disk_of_fill(fill).ok_or(io::ErrorKind::NotFound)?;
        let mut opened = Err(io::ErrorKind::NotFound.into());
        let number = fill.number().into();
        let temporary = storage.path.temp_paths.iter();
        let temporary =
            temporary.map(|directory| directory.join(cache_files::temp_name(&name, number)));
        for path in temporary.chain([storage.disks.directory(disk).temp_path(&name, number)]) {
            opened = match self.reader.store.lane(disk) {
                None => file_io::open(&path).await,
                lane => file_io::offload_on(lane, move || cache_files::open_entry(&path)).await?,
            };
            if opened.is_ok() {
                break;
            }
        }
        let file = SharedFile::new(opened?);
        self.reader.store.hold(&file, disk, name, Pinned::Fill(fill), None);
        let bytes = read_prefix(&file).await?;
        let prefix = Prefix::parse(&bytes).map_err(io::Error::other)?;
        let head = prefix.parse_head().map_err(io::Error::other)?;
        // A file that is finished and empty may answer only HEAD, and is about to be published.
        let is_empty =
            prefix.record.and_then(|record| record.body).is_some_and(|body| body.len == 0);
        if is_empty || prefix.key != self.request.key {
            return Err(io::ErrorKind::InvalidData.into());
        }
        let description = Description::new(&prefix, head);
        Ok(Growing { file, body_start: prefix.body_start as u64, description })
    }

    /// Why this request must not be given the fill's response.
    fn objection(
        &self,
        found: &Found,
        fill: Claim,
        growing: &Growing,
        was_awaited: bool,
    ) -> Option<Waited> {
        let description = &growing.description;
        let is_stray =
            |family| found.name != found.main && !description.is_member(family, &found.name);
        // A fetch that began before this response may be of an earlier version.
        let is_other_version =
            self.request.slice.is_some_and(|slice| !slice.admits(&description.head));
        if (is_other_version && self.history.waits == 0)
            || !self.is_unpurged(fill, &description.head.headers)
            || found.family.as_ref().is_some_and(is_stray)
        {
            Some(self.outdate(fill))
        } else if description.other_variant_by_meaning(self.negotiation()).is_some() {
            if found.name != found.main && self.request.matches_encoding() {
                return Some(Waited::OtherCoding);
            }
            // While there is a main file, lookups go by that, and would lead back to this fill. If one
            // has gone since the fill began, the fill tells of variants that have ended.
            let has_main = matches!(found.stored, Err(Reason::Expired));
            let is_new = |it: &&Family| self.reader.store.zone().is_unborn(it.lineage, fill);
            let family = description.family().filter(|_| !has_main).filter(is_new).cloned();
            Some(family.map_or_else(|| self.outdate(fill), Waited::OtherVariant))
        } else if description.lifetime.expires <= clock::now() {
            // If it was stale on arrival, the next one will be too.
            Some(if was_awaited { Waited::Ended(Outcome::Unshared) } else { self.outdate(fill) })
        } else {
            None
        }
    }

    fn is_unpurged(&self, fill: Claim, headers: &Headers) -> bool {
        let store = self.reader.store;
        store.zone().judged(fill).is_some_and(|stamp| {
            let entry = Entry { key: self.request.key, headers, stamp };
            let purges = &store.purges;
            // A fetch that has no answer yet is judged by its own worker, which has missed no rule.
            let verdict = if headers.is_empty() {
                purges.verdict(entry)
            } else {
                purges.verdict_in_flight(entry)
            };
            verdict == Verdict::Live
        })
    }

    fn outdate(&self, fill: Claim) -> Waited {
        let store = self.reader.store;
        store.worker.notify(store.zone().outdate(fill));
        Waited::Vacant
    }

    fn join(&self, growing: Growing, fill: Claim) -> Served {
        let store = self.reader.store;
        let Growing { file, body_start, description } = growing;
        let resumption = Resumption {
            subrequests: self.origin.subrequests(),
            context: Context { resumes: self.context.resumes + 1, ..self.subcontext() },
            head: description.head.clone(),
            patience: longest_silence(&description.head, self.request.settings),
        };
        let body = Tail::body(store, fill, file, body_start, Rescue::Resume(Box::new(resumption)));
        let source = description.source(description.lifetime.expires, clock::now());
        Served::new(description.head, body, source, Status::Hit).collapsed(true)
    }
}

impl Growing {
    /// How much longer a request that has waited `since` should let the body try to end.
    fn grace(&self, since: Time) -> Duration {
        let Description { head, born, .. } = &self.description;
        if head.length.is_some() || head.headers.contains("Transfer-Encoding") {
            return Duration::ZERO;
        }
        let age = Duration::from_millis(clock::now().saturating_sub(*born).max(0) as u64);
        UNFRAMED_GRACE.saturating_sub(age.max(Time::now().since(since)))
    }
}

fn left(allowed: Duration, spent: Duration) -> Option<Duration> {
    allowed.checked_sub(spent).filter(|left| !left.is_zero())
}

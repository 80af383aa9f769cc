//! The slices of one response, in order and all of one version.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;

use cache_rules::Status;
use request::{Request, Subrequests};
use settings::Pass;
use tokio::task::{JoinHandle, spawn_local};
use wire::{Chunk, Source};

use super::part::{Flaw, Part, Version, purpose};
use crate::caching::key::key;
use crate::caching::lookup::Caching;
use crate::caching::zones::Zones;

/// Bounds the work that a changed object can cause. Any slice beyond is replaced when it is met.
const MOST_DROPPED: usize = 1 << 20;

pub(super) struct Sequence {
    zones: &'static Zones,
    subrequests: Subrequests,
    pass: &'static Pass,
    version: Version,
    /// The slices that are open. The first is being sent.
    open: VecDeque<Part>,
    /// The slices that are being fetched, with their starts.
    ahead: VecDeque<(u64, JoinHandle<Result<Part, Flaw>>)>,
    /// From the start of the next slice to ask for, to the end of what the client wants.
    unasked: Range<u64>,
    /// The last slice was not in the cache, so those after it probably are not.
    cold: bool,
}

impl Sequence {
    /// `wanted` begins at the start of a slice, which need not be `first`.
    pub fn new(
        caching: &Caching,
        request: &Request,
        pass: &'static Pass,
        first: Part,
        mut wanted: Range<u64>,
    ) -> Self {
        let (version, cold) = (first.version.clone(), is_cold(&first));
        let mut open = VecDeque::new();
        if first.start == wanted.start {
            wanted.start += first.left;
            open.push_back(first);
        }
        Self {
            zones: caching.zones,
            subrequests: Subrequests::of(request, caching.runner),
            pass,
            version,
            open,
            ahead: VecDeque::new(),
            unasked: wanted,
            cold,
        }
    }

    /// Opens one more slice, if there is one.
    pub async fn look_ahead(&mut self) -> io::Result<()> {
        self.ask(1);
        let Some((start, fetch)) = self.ahead.pop_front() else { return Ok(()) };
        let part = self.matching(start, fetch.await?).await.map_err(|flaw| {
            tracing::error!("{flaw}{}", self.subrequests.parent().context());
            io::Error::other(flaw)
        })?;
        self.cold = is_cold(&part);
        self.open.push_back(part);
        Ok(())
    }

    /// Starts fetches until `count` are under way.
    fn ask(&mut self, count: usize) {
        while self.ahead.len() < count && !self.unasked.is_empty() {
            let start = self.unasked.start;
            self.unasked.start = start.saturating_add(self.subrequests.parent().location().slice);
            self.ahead.push_back((
                start,
                spawn_local(Part::fetch(self.subrequests.clone(), self.pass, start)),
            ));
        }
    }

    /// `fetched`, if it is of this response's version, or else a new copy of it that is.
    async fn matching(
        &mut self,
        start: u64,
        mut fetched: Result<Part, Flaw>,
    ) -> Result<Part, Flaw> {
        let is_leftover = |part: &Part| {
            part.version != self.version && part.status.is_some_and(Status::is_from_cache)
        };
        if fetched.as_ref().is_ok_and(is_leftover) {
            self.forget([start]).await;
            fetched = Box::pin(Part::fetch(self.subrequests.clone(), self.pass, start)).await;
        }
        let flaw = match fetched {
            Ok(part) if part.version == self.version => return Ok(part),
            Ok(_) => Flaw::Version,
            Err(flaw) if flaw.shows_change() => flaw,
            Err(flaw) => return Err(flaw),
        };
        let size =
            usize::try_from(self.subrequests.parent().location().slice).unwrap_or(usize::MAX);
        self.forget((0..self.version.total).step_by(size).take(MOST_DROPPED)).await;
        Err(flaw)
    }

    /// Removes the slices at `starts` from the cache.
    async fn forget(&self, starts: impl IntoIterator<Item = u64>) {
        let parent = self.subrequests.parent();
        let choice = parent.location().gateway(self.pass.protocol).cache.zone.as_ref();
        let Some(Ok(Some(cache))) = choice.map(|choice| self.zones.cache(parent, choice)) else {
            return;
        };
        for start in starts {
            let key = key(&self.subrequests.request(purpose(parent, start)), self.pass);
            cache.forget(&key).await;
            tokio::task::coop::consume_budget().await;
        }
    }
}

fn is_cold(part: &Part) -> bool {
    part.status.is_some_and(|status| status != Status::Hit)
}

impl Source for Sequence {
    async fn next(&mut self) -> io::Result<Option<Chunk>> {
        loop {
            if self.open.is_empty() {
                self.look_ahead().await?;
            }
            if self.cold {
                self.ask(self.subrequests.parent().location().slice_read_ahead as usize);
            }
            let Some(part) = self.open.front_mut() else { return Ok(None) };
            let wrong_length = || io::Error::other("a slice is not as long as its range");
            match part.body.next().await? {
                Some(chunk) => {
                    part.left = part.left.checked_sub(chunk.len()).ok_or_else(wrong_length)?;
                    return Ok(Some(chunk));
                }
                None if part.left > 0 => return Err(wrong_length()),
                None => drop(self.open.pop_front()),
            }
        }
    }
}

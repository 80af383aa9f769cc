//! `slice`: one object fetched and cached as many ranges, and sent as one response of one version.

mod part;
mod retire;

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::rc::Rc;

pub use part::Flaw;
use part::Part;
use tokio::task::JoinHandle;
use wire::{Chunk, Source};

use crate::protocol::{Context, Slice, Subrequests, Subresponse, Version};

/// An origin that sends the whole object for this many slices is read to the end the next time.
const WHOLE_ANSWERS: u32 = 2;

type Fetched = Result<Subresponse, u16>;

pub struct Sequence {
    subrequests: Rc<dyn Subrequests>,
    size: u64,
    read_ahead: usize,
    version: Version,
    /// The slices that are open. The first is being sent.
    open: VecDeque<Part>,
    /// The slices that are being fetched.
    ahead: VecDeque<(Rc<Slice>, JoinHandle<Fetched>)>,
    /// From the start of the next slice to ask for, to the end of what the client wants.
    unasked: Range<u64>,
    /// The last slice was not in the cache, so those after it probably are not.
    is_cold: bool,
    whole_answers: u32,
}

impl Sequence {
    /// Begins with `first`, the 206 for `slice`, whose version all the others must have. Without
    /// `compares_validators` that is only its length.
    pub fn new(
        slice: &Slice,
        first: Subresponse,
        subrequests: Rc<dyn Subrequests>,
        read_ahead: usize,
        compares_validators: bool,
    ) -> Result<Self, Flaw> {
        let version = Version::new(part::total(&first.head)?, &first.head, compares_validators);
        let first = Part::new(slice, &version, first)?;
        Ok(Self {
            subrequests,
            size: slice.size,
            read_ahead,
            unasked: first.range.end..version.total,
            version,
            is_cold: first.is_cold,
            open: [first].into(),
            ahead: VecDeque::new(),
            whole_answers: 0,
        })
    }

    /// The object's length.
    pub fn total(&self) -> u64 {
        self.version.total
    }

    /// Sends the slices that hold `wanted`, and returns where the first of them starts.
    pub fn restrict(&mut self, wanted: Range<u64>) -> u64 {
        let start = wanted.start - wanted.start % self.size;
        self.open.retain(|part| part.range.start == start);
        self.unasked = self.open.back().map_or(start, |part| part.range.end)..wanted.end;
        start
    }

    /// Opens one more slice, if there is one.
    pub async fn look_ahead(&mut self) -> io::Result<()> {
        self.ask(1);
        let Some((slice, fetch)) = self.ahead.pop_front() else { return Ok(()) };
        let mut part = self.check(&slice, fetch.await?);
        // A stray error costs a second try, and only a lasting one the response.
        let mut is_confirmed = true;
        if let Err(flaw @ Flaw::Status(_)) = &part {
            is_confirmed = flaw.shows_change();
            part = self.fetch_again(&slice).await;
        }
        let part = match part {
            Ok(part) => part,
            Err(flaw) => return Err(self.give_up(&slice, flaw, is_confirmed).await),
        };
        self.is_cold = part.is_cold;
        self.whole_answers += u32::from(slice.was_cut_out.get());
        if part.range.end > slice.range(self.total()).end {
            self.ahead.clear();
            self.unasked.start = part.range.end;
        }
        self.open.push_back(part);
        Ok(())
    }

    /// Starts fetches until `count` are under way.
    fn ask(&mut self, count: usize) {
        while self.ahead.len() < count && !self.unasked.is_empty() {
            let slice = self.slice_at(self.unasked.start);
            self.unasked.start = slice.start.saturating_add(self.size);
            let fetch = self.subrequests.run(Context::of_slice(slice.clone()));
            self.ahead.push_back((slice, fetch));
        }
    }

    fn slice_at(&self, start: u64) -> Rc<Slice> {
        let (version, takes_rest) =
            (Some(self.version.clone()), self.whole_answers >= WHOLE_ANSWERS);
        Rc::new(Slice { version, takes_rest, ..Slice::at(start, self.size) })
    }

    async fn fetch_again(&self, slice: &Rc<Slice>) -> Result<Part, Flaw> {
        let fetch = self.subrequests.run(Context::of_slice(slice.clone()));
        self.check(slice, fetch.await.unwrap_or(Err(500)))
    }

    fn check(&self, slice: &Slice, fetched: Fetched) -> Result<Part, Flaw> {
        Part::new(slice, &self.version, fetched.map_err(Flaw::Status)?)
    }

    /// Ends the version in the cache too, if the origin has moved on from it. The next request would
    /// otherwise begin with it again. A status shows that only if it `is_confirmed` by an earlier one.
    async fn give_up(&self, slice: &Slice, flaw: Flaw, is_confirmed: bool) -> io::Error {
        tracing::error!("{flaw}{}", self.subrequests.describe());
        if flaw.shows_change() && (is_confirmed || !matches!(flaw, Flaw::Status(_))) {
            retire::version(slice, &self.version, self.subrequests.request()).await;
        }
        io::Error::other(flaw)
    }

    /// Goes on with another copy of the slice that is being sent, whose own has broken off.
    async fn mend(&mut self, error: io::Error) -> io::Result<()> {
        let Some(broken) =
            self.open.pop_front().filter(|it| !it.is_mended && self.version.is_verifiable())
        else {
            return Err(error);
        };
        let Range { start, end } = broken.range;
        let slice = self.slice_at(start - start % self.size);
        let part = match self.fetch_again(&slice).await {
            Ok(part) => part.resumed_at(start..end),
            Err(flaw) => return Err(self.give_up(&slice, flaw, false).await),
        };
        if part.range.end < end {
            self.unasked.start = part.range.end;
        }
        self.open.push_front(part);
        Ok(())
    }
}

impl Source for Sequence {
    async fn next(&mut self) -> io::Result<Option<Chunk>> {
        loop {
            if self.open.is_empty() {
                self.look_ahead().await?;
            }
            if self.is_cold && self.whole_answers < WHOLE_ANSWERS {
                self.ask(self.read_ahead);
            }
            let Some(part) = self.open.front_mut() else { return Ok(None) };
            match part.next().await {
                Ok(Some(chunk)) => return Ok(Some(chunk)),
                Ok(None) => drop(self.open.pop_front()),
                Err(error) => Box::pin(self.mend(error)).await?,
            }
        }
    }
}

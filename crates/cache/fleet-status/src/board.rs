//! The fleet's shared region. It lasts from a start to a stop, through reloads and upgrades.
//!
//! ```text
//! times and counts │ page 0 │ page 1        a page is: length, checksum, a report as JSON
//! ```
//!
//! A report is written to the page that readers are not sent to. There is no lock, so a manager may
//! die at any moment, and two may overlap.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};
use settings::Fleet;
use xxhash_rust::xxh3::xxh3_64;

use crate::{Report, Status};

const ID: usize = 0;
// Times, by `now`. Zero is never.
const BEGAN: usize = 1;
const IN_TOUCH: usize = 2;
const BEHIND_UNTIL: usize = 3;
/// How long the instance had been out of touch when it began.
const EARLIER_LAG: usize = 4;
// From here on, a cache line that hits do not read.
const CURRENT_PAGE: usize = 8;
const COUNTS: usize = 9;
const WATCHED_UNTIL: usize = 15;
const PAGES: usize = 16;

/// How long one sign that the instance is catching up keeps stored entries back.
const CATCHING_UP: Duration = Duration::from_secs(5);
/// How long after a question from the shell reports keep up with every change.
const WATCHING: Duration = Duration::from_secs(2);
/// The manager writes a report every second, unless it is dead or stuck.
const STALE_REPORT: Duration = Duration::from_secs(5);

/// The time since boot, a suspension included: purges go on while a machine sleeps.
pub fn now() -> Duration {
    Duration::try_from(clock_gettime(ClockId::Boottime)).unwrap_or_default()
}

/// What a request may do with stored entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gate {
    Open,
    /// The instance has just started. Ask again shortly.
    Wait,
    /// They may have been purged elsewhere.
    Closed,
}

#[derive(Clone, Copy)]
pub enum Count {
    Sent,
    Received,
    Refused,
    HistoryLosses,
}

#[derive(Clone, Copy)]
pub struct Board<'a> {
    pub settings: &'a Fleet,
    words: &'a [AtomicU64],
}

impl<'a> Board<'a> {
    /// `words` is a region of [`Fleet::REGION_BYTES`].
    pub fn new(settings: &'a Fleet, words: &'a [AtomicU64]) -> Self {
        Self { settings, words }
    }

    /// As `new`, for a child. The first one starts the clock.
    pub fn begin(settings: &'a Fleet, words: &'a [AtomicU64]) -> Self {
        for (word, value) in [(ID, fastrand::u64(1..)), (BEGAN, millis(now()))] {
            let _ = words[word].compare_exchange(0, value, SeqCst, SeqCst);
        }
        Self::new(settings, words)
    }

    pub fn id(&self) -> String {
        format!("{:016x}", self.words[ID].load(SeqCst))
    }

    #[inline]
    pub fn gate(&self) -> Gate {
        let (in_touch, max_lag) = (self.time(IN_TOUCH), self.settings.max_lag);
        let is_closed = if !in_touch.is_zero() {
            max_lag.is_some_and(|most| now().saturating_sub(in_touch) > most)
        } else if !self.is_past_start_wait() {
            return Gate::Wait;
        } else {
            max_lag.is_some() || now() < self.time(BEHIND_UNTIL)
        };
        if is_closed { Gate::Closed } else { Gate::Open }
    }

    pub fn is_past_start_wait(&self) -> bool {
        now() >= self.time(BEGAN).saturating_add(self.settings.start_wait)
    }

    /// Every purge that the bus had at `time` holds here.
    pub fn caught_up(&self, time: Duration) {
        self.words[IN_TOUCH].fetch_max(millis(time), SeqCst);
    }

    /// The bus answers, so a starting instance has no excuse to serve before it has caught up.
    pub fn catching_up(&self) {
        self.words[BEHIND_UNTIL].store(millis(now() + CATCHING_UP), SeqCst);
    }

    /// How long the instance has been out of touch, the time before its start included.
    pub fn set_lag(&self, lag: Duration) {
        let running = now().saturating_sub(self.time(BEGAN));
        self.words[EARLIER_LAG].store(millis(lag.saturating_sub(running)), SeqCst);
    }

    /// Every purge that the bus had this long ago holds here.
    pub fn lag(&self) -> Duration {
        match self.time(IN_TOUCH) {
            Duration::ZERO => now().saturating_sub(self.time(BEGAN)) + self.time(EARLIER_LAG),
            time => now().saturating_sub(time),
        }
    }

    pub fn count(&self, what: Count, more: usize) {
        self.words[COUNTS + what as usize].fetch_add(more as u64, Relaxed);
    }

    /// Someone wants the next reports at once, as `purge --wait` does.
    pub fn watch(&self) {
        self.words[WATCHED_UNTIL].store(millis(now() + WATCHING), SeqCst);
    }

    pub fn is_watched(&self) -> bool {
        now() < self.time(WATCHED_UNTIL)
    }

    pub fn write(&self, report: &Report) {
        let text = serde_json::to_vec(&(now(), report)).unwrap_or_default();
        let next = (self.words[CURRENT_PAGE].load(SeqCst) & 1) ^ 1;
        let (head, body) = self.page(next);
        for (word, bytes) in body.iter().zip(text.chunks(8)) {
            let mut padded = [0; 8];
            padded[..bytes.len()].copy_from_slice(bytes);
            word.store(u64::from_ne_bytes(padded), Relaxed);
        }
        head[0].store(text.len() as u64, Relaxed);
        head[1].store(xxh3_64(&text), Relaxed);
        self.words[CURRENT_PAGE].store(next, SeqCst);
    }

    /// The last report, aged.
    pub fn report(&self) -> Report {
        let Some((written, mut report)) = (0..3).find_map(|_| self.read()) else {
            return Report::default();
        };
        let age = now().saturating_sub(written);
        report.instances =
            report.instances.into_iter().map(|it| it.after(age.as_secs_f64())).collect();
        if age > STALE_REPORT && report.connected {
            (report.connected, report.heard_all) = (false, false);
            report.error = Some("the manager does not report".into());
        }
        report
    }

    pub fn status(&self) -> Status {
        let (id, lag, mut report) = (self.id(), self.lag().as_secs_f64(), self.report());
        for instance in &mut report.instances {
            if instance.id == id {
                (instance.lag, instance.live) = (lag, true);
            } else if !instance.live {
                instance.lag += instance.silence;
            }
        }
        let count = |what: Count| self.words[COUNTS + what as usize].load(Relaxed);
        Status {
            group: self.settings.group.clone(),
            name: self.settings.name.clone(),
            id,
            serving: self.gate() == Gate::Open,
            lag,
            sent: count(Count::Sent),
            received: count(Count::Received),
            refused: count(Count::Refused),
            history_losses: count(Count::HistoryLosses),
            report,
        }
    }

    /// Only a private copy is looked at, and it may be torn.
    fn read(&self) -> Option<(Duration, Report)> {
        let (head, body) = self.page(self.words[CURRENT_PAGE].load(SeqCst) & 1);
        let len = usize::try_from(head[0].load(Relaxed)).ok()?;
        let bytes = body.iter().flat_map(|word| word.load(Relaxed).to_ne_bytes());
        let text: Vec<_> = bytes.take(len).collect();
        (xxh3_64(&text) == head[1].load(Relaxed)).then(|| serde_json::from_slice(&text).ok())?
    }

    fn page(&self, number: u64) -> (&[AtomicU64], &[AtomicU64]) {
        let len = (self.words.len() - PAGES) / 2;
        self.words[PAGES + number as usize * len..][..len].split_at(2)
    }

    #[inline]
    fn time(&self, word: usize) -> Duration {
        Duration::from_millis(self.words[word].load(SeqCst))
    }
}

fn millis(time: Duration) -> u64 {
    time.as_millis() as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    fn region() -> Vec<AtomicU64> {
        std::iter::repeat_with(AtomicU64::default).take(1024).collect()
    }

    #[test]
    fn the_gate_opens_on_catching_up_or_when_the_bus_is_silent() {
        let (hour, words) = (Duration::from_secs(3600), region());
        let gate = |start_wait, max_lag| {
            Board::begin(&Fleet { start_wait, max_lag, ..Fleet::default() }, &words).gate()
        };
        let gates =
            || [gate(hour, None), gate(Duration::ZERO, None), gate(Duration::ZERO, Some(hour))];
        let settings = Fleet::default();
        assert_eq!(gates(), [Gate::Wait, Gate::Open, Gate::Closed]);
        Board::new(&settings, &words).catching_up();
        assert_eq!(gates(), [Gate::Wait, Gate::Closed, Gate::Closed]);
        Board::new(&settings, &words).caught_up(now() - Duration::from_secs(1));
        assert_eq!(gates(), [Gate::Open; 3]);
        assert_eq!(gate(hour, Some(Duration::from_millis(500))), Gate::Closed);
    }

    #[test]
    fn any_damage_to_a_page_reads_as_no_report() {
        let (settings, words) = (Fleet::default(), region());
        let board = Board::new(&settings, &words);
        for at in [0, 1, 2, 5] {
            board.write(&Report { queued: 7, ..Report::default() });
            assert_eq!(board.report().queued, 7);
            let page = words[CURRENT_PAGE].load(SeqCst) as usize;
            words[PAGES + page * 504 + at].store(u64::MAX, SeqCst);
            assert_eq!(board.report().queued, 0);
        }
    }
}

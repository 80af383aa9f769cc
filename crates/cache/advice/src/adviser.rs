//! The manager's side: answering the boards, on a thread that lasts only as long as there are questions.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use cache_index::{Time, Zone};

use crate::estimate::{self, Cache};
use crate::replay::Replay;
use crate::trace::Trace;
use crate::{Advice, Board, wording};

/// Replays what the workers have recorded in `region`. It takes a while.
pub fn advise(region: &[AtomicU64], cache: &Cache, now: Time) -> io::Result<Advice> {
    let replay = Trace::new(region).map(|trace| Replay::of(trace, now)).unwrap_or_default();
    let figures = estimate::figures(replay, cache, now)?;
    Ok(Advice { advice: wording::sentences(&figures, cache.policy), ..figures })
}

pub struct Adviser {
    subjects: Arc<[Subject]>,
    thread: Option<JoinHandle<()>>,
}

struct Subject {
    zone: &'static Zone,
    inactive: Duration,
    region: &'static [AtomicU64],
    board: Board<'static>,
}

impl Adviser {
    /// Takes each cache's zone, `inactive` and region.
    pub fn new(
        caches: impl Iterator<Item = (&'static Zone, Duration, &'static [AtomicU64])>,
    ) -> Self {
        let subjects = caches.filter_map(|(zone, inactive, region)| {
            Some(Subject { zone, inactive, region, board: Board::new(region)? })
        });
        Self { subjects: subjects.collect(), thread: None }
    }

    /// Someone may have asked. Whoever waits goes on waking the manager, so no question is lost.
    pub fn wake(&mut self) {
        if self.thread.as_ref().is_none_or(JoinHandle::is_finished)
            && self.subjects.iter().any(|subject| subject.board.open_question().is_some())
        {
            let subjects = self.subjects.clone();
            let thread = thread::Builder::new().name("advice".into());
            let started = thread.spawn(move || subjects.iter().for_each(Subject::answer));
            let warn = |error: &_| tracing::warn!("cannot start a thread for advice: {error}");
            self.thread = started.inspect_err(warn).ok();
        }
    }
}

impl Subject {
    fn answer(&self) {
        let Some(question) = self.board.open_question() else { return };
        let (cache, began) = (Cache::of(self.zone, self.inactive), Time::now());
        let advice = advise(self.region, &cache, began).unwrap_or_else(|error| Advice {
            advice: vec![format!("The manager has no memory for an estimate: {error}.")],
            ..Advice::default()
        });
        self.board.post(question, &advice, began, Time::now());
    }
}

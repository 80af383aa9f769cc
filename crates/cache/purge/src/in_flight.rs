//! Judging a fetch by rules that may have left the journal before its answer came.
//!
//! Its tags are not known until then, and no rule waits for it. So a worker keeps the rules that
//! its fetches have yet to be shown: each journal is an epoch, linked to the next, and a fetch holds
//! the one in which it was last judged.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use wire::Headers;

use crate::{Entry, Matcher, Verdict};

#[derive(Default)]
pub(crate) struct Epoch {
    pub rules: RefCell<Matcher>,
    /// Rules up to this stamp were retired before they could be read.
    unseen: u64,
    next: OnceCell<Rc<Epoch>>,
}

impl Epoch {
    pub fn succeed(&self, rules: Matcher, unseen: u64) -> Rc<Epoch> {
        let next = || Rc::new(Epoch { rules: RefCell::new(rules), unseen, next: OnceCell::new() });
        self.next.get_or_init(next).clone()
    }
}

impl Drop for Epoch {
    /// Without recursion, as a fetch may have waited through any number.
    fn drop(&mut self) {
        let mut next = self.next.take();
        while let Some(mut epoch) = next.and_then(Rc::into_inner) {
            next = epoch.next.take();
        }
    }
}

/// Where a fetch stands among the purges.
#[derive(Clone)]
pub struct InFlight {
    epoch: Rc<Epoch>,
    stamp: u64,
    verdict: Verdict,
}

impl InFlight {
    pub(crate) fn new(epoch: Rc<Epoch>, stamp: u64) -> InFlight {
        InFlight { epoch, stamp, verdict: Verdict::Live }
    }

    /// The newest purge that it has come after, or been judged by.
    pub fn stamp(&self) -> u64 {
        self.stamp
    }

    pub(crate) fn judge(
        &mut self,
        key: &[u8],
        heads: &[&Headers],
        known: u64,
        is_journal_unreadable: bool,
    ) -> Verdict {
        let stamp = std::mem::replace(&mut self.stamp, known);
        loop {
            if stamp < self.epoch.unseen || (is_journal_unreadable && stamp < known) {
                self.verdict = Verdict::Purged;
            }
            let by_rules =
                |headers| self.epoch.rules.borrow().verdict(Entry { key, headers, stamp });
            self.verdict = heads.iter().copied().map(by_rules).fold(self.verdict, Verdict::and);
            match self.epoch.next.get() {
                Some(next) => self.epoch = next.clone(),
                None => return self.verdict,
            }
        }
    }
}

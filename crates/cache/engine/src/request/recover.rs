//! When the origin fails: a stale response in its place, or the failure itself.

use cache_index::{Outcome, Time};
use cache_rules::{Reason, Trouble};
use purge::Verdict;
use wire::Headers;

use super::{Attempt, Fault, State, Transaction};
use crate::protocol::Subject;
use crate::served::Served;
use crate::store::Permit;

impl Transaction<'_> {
    pub(super) async fn recover(
        &mut self,
        mut attempt: Attempt,
        trouble: Trouble,
        fault: Fault,
    ) -> State {
        // Looked up again, as it may have been purged or replaced while the origin was failing.
        let stand_in =
            if attempt.subject.is_refresh { self.find_stand_in(trouble).await } else { None };
        let served = match (stand_in, fault) {
            (Some(served), _) | (None, Fault::Cut(served)) => served,
            (None, Fault::ErrorStatus(answer)) => return State::Store(attempt, answer),
            (None, Fault::NoAnswer(status)) => {
                if let Ok(permit) = &mut attempt.permit {
                    self.keep_failure(permit, &attempt.subject, status).await;
                }
                Served::failure(status, attempt.subject.status).because(Reason::OriginError)
            }
        };
        if let Ok(permit) = attempt.permit {
            permit.release(Outcome::OriginFailed(trouble.code()));
        }
        State::Done(served)
    }

    /// Caches a failure to reach the origin, if the configuration asks for that and it hides nothing better.
    async fn keep_failure(&self, permit: &mut Permit, subject: &Subject, status: u16) {
        let Some(lifetime) = cache_rules::configured_lifetime(status, self.request.settings) else {
            return;
        };
        let hides_better =
            subject.current.as_ref().is_some_and(|it| self.describe(it).outranks_failure());
        if !hides_better
            && !subject.is_doubtful
            && !self.is_later_slice()
            && permit.judge(self.request.key, &[&Headers::new()]).await == Verdict::Live
            && !permit.is_object_superseded()
        {
            let zone = self.reader.store.zone();
            zone.set_failure(&permit.main, zone.failure_stamp(), status, Time::now() + lifetime);
        }
    }

    pub(super) fn is_later_slice(&self) -> bool {
        self.request.slice.is_some_and(|slice| slice.version.is_some())
    }
}

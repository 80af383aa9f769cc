//! What becomes of an answer: it is stored, or passed on, and then perhaps ends what was stored.

use bytes::Bytes;
use cache_index::{Outcome, Part, Premise};
use cache_rules::{Exchange, Millis, Reason, Trouble};
use wire::Head;

use super::decision::{self, Encounter};
use super::{Answer, Attempt, Fault, State, Transaction};
use crate::clock;
use crate::protocol::{Reply, Subject};
use crate::served::{Served, Source};
use crate::store::{Permit, kind_of_fill};
use crate::write::{Draft, Fill, Filled};

impl Transaction<'_> {
    pub(super) async fn store(
        &mut self,
        mut permit: Permit,
        subject: Subject,
        answer: Answer,
    ) -> State {
        let Answer { reply, sent, is_bodiless, breakage } = answer;
        let Reply { head, raw_head, body, veto, is_intercepted } = reply;
        let status = subject.status;
        let relay =
            |body, reason| Served::new(head.clone(), body, Source::Origin, status).because(reason);
        let draft = veto.map_or_else(|| self.draft(&permit, &subject, &head, raw_head, sent), Err);
        let draft = draft.and_then(|mut draft| {
            let encounter = Encounter {
                status: head.status,
                is_bodiless,
                length: head.allows_body().then_some(head.length),
                is_intercepted,
                is_later_slice: self.is_later_slice(),
                current: subject.current.as_ref().map(|stored| self.describe(stored)),
                ends_variants: draft.publication.part == Part::NewObject
                    && subject.family.is_some(),
            };
            // Of the variants that race to be a key's first, the one that is stored stays.
            let races =
                draft.publication.part == Part::NewObject && draft.varies() && !self.request.bypass;
            if races || encounter.is_beside_the_point() {
                draft.publication.premise = Premise::NoOtherFile;
            }
            decision::objection(&encounter).map_or(Ok(draft), Err)
        });
        let draft = match draft {
            Ok(draft) => draft,
            // What one location grants or forbids a request does not hold in the next.
            Err(reason)
                if is_intercepted && !self.request.bypass && veto != Some(Reason::NoCacheRule) =>
            {
                self.context.handover = Some(self.hand_over(permit, subject, Some(head.status)));
                return State::Done(relay(body, reason));
            }
            Err(reason) => {
                self.turn_down(permit, &subject, head.status).await;
                return State::Done(relay(body, reason));
            }
        };
        if draft.publication.part == Part::NewObject {
            permit.move_to_main();
        }
        let settings = self.request.settings;
        if cache_rules::configured_lifetime(502, settings)
            .or(cache_rules::configured_lifetime(504, settings))
            .is_some()
        {
            self.reader.store.zone().forget_failure(&permit.main);
        }
        let fill = Fill {
            ends_entry: subject.is_ended_by(head.status, settings),
            length: if is_bodiless || !head.allows_body() { Some(0) } else { head.length },
            head: head.clone(),
            earlier_head: None,
            is_background: self.context.is_background,
            kind: kind_of_fill(status, subject.reason, self.context.is_background),
            permit,
            draft,
            settings,
        };
        // While it is open, the room of the file that is being replaced would not come free.
        let subject = Subject { current: None, ..{ subject } };
        match fill.store(body, breakage.filter(|_| subject.is_refresh)).await {
            Filled::Stored { body, task } => {
                let served = Served::new(head.clone(), body, Source::Fill, status);
                State::Done(Served { task, ..served.because(subject.reason) })
            }
            Filled::Unstored { body, reason } => State::Done(relay(body, reason)),
            Filled::Cut { body, permit } => {
                let cut = Fault::Cut(relay(body, Reason::OriginError));
                State::Recover(Attempt { permit: Ok(permit), subject }, Trouble::Error, cut)
            }
        }
    }

    /// Fails if `response` must not be stored.
    pub(super) fn draft(
        &self,
        permit: &Permit,
        subject: &Subject,
        response: &Head,
        raw_head: Bytes,
        sent: Millis,
    ) -> Result<Draft, Reason> {
        let (settings, family) = (self.request.settings, subject.family.as_ref());
        Draft::new(&self.exchange(response, sent), raw_head, settings, permit, family)
    }

    pub(super) fn exchange<'e>(&'e self, response: &'e Head, sent: Millis) -> Exchange<'e> {
        let (key, request) = (self.request.key, self.origin.request());
        Exchange { key, request, response, sent, received: clock::now() }
    }

    /// Gives up the claim after an answer with `status` that may not be stored. That is the origin's
    /// word on the object only if any other request would have got it too.
    pub(super) async fn turn_down(&self, permit: Permit, subject: &Subject, status: u16) {
        if subject.is_doubtful {
            permit.refuse_refresh(status);
        } else if !self.is_later_slice() && subject.is_ended_by(status, self.request.settings) {
            permit.end_entry(status).await;
        }
        permit.release(Outcome::Unshared);
    }
}

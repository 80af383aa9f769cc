//! Claiming the right to fetch, or finding that another request has it.

use cache_index::{Intent, Lock, Refusal};
use cache_rules::{Reason, Status, Trouble};

use super::decision::{Plan, ServesStale};
use super::{Attempt, Miss, State, Transaction};
use crate::clock;
use crate::protocol::Context;
use crate::read::Found;
use crate::served::Served;
use crate::store::Permit;

impl Transaction<'_> {
    pub(super) async fn claim(&mut self, miss: Miss, plan: Plan) -> State {
        let Found { main, name, entry, .. } = miss.found;
        let intent = Intent {
            lock: plan.lock_age.map(|age| Lock { age, seen: entry }),
            audience: plan.audience,
            head_only: self.fetches_head_only(),
            ..Intent::default()
        };
        let claimed =
            Permit::claim(self.reader.store, main, name, intent, miss.purges.clone()).await;
        let stale =
            self.stale(&miss.found).filter(|_| plan.serves_stale != ServesStale::Never).cloned();
        let serve_stale =
            |status| stale.map(|it| it.serve(status, clock::now()).because(Reason::Expired));
        match claimed {
            // From here the zone tells the permit of any change, but not of one since the lookup.
            Ok(_) if !self.is_unchanged(&miss.found) => State::Lookup,
            Ok(permit) if !self.admits_variant(&miss.found, &permit) => {
                self.pass(miss.found, Reason::TooManyVariants)
            }
            Ok(mut permit) => {
                let coming = self.coming.as_ref().filter(|_| miss.found.main_entry.is_none());
                permit.leader = coming.map(|(_, fill)| *fill);
                if self.request.bypass {
                    // It replaces even a main file that has come meanwhile, and so must end its variants.
                    permit.next_lineage = host::random().max(1);
                }
                let subject = self.subject(miss.found);
                let in_background =
                    plan.serves_stale == ServesStale::InBackground && !self.context.is_background;
                match in_background.then(|| serve_stale(Status::Stale)).flatten() {
                    Some(served) => {
                        let handover = Some(self.hand_over(permit, subject, None));
                        let context =
                            Context { handover, is_background: true, ..self.subcontext() };
                        let update = self.origin.subrequests().run(context);
                        // A worker that is quitting waits for this one.
                        let task = self.reader.store.worker.spawn(async { drop(update.await) });
                        State::Done(Served { task: Some(task), ..served })
                    }
                    None => State::Fetch(Attempt { permit: Ok(permit), subject }),
                }
            }
            Err(Refusal::Taken(fill)) => {
                let mut served = serve_stale(Status::Updating);
                // That fetch may hang until its time is up, and is as good as failed.
                if served.is_none() && self.origin.is_down() {
                    served = self.find_stand_in(Trouble::Error).await;
                }
                served.map_or(State::Wait(miss, fill), State::Done)
            }
            Err(Refusal::Changed) => State::Lookup,
            Err(_) => self.pass(miss.found, Reason::NoRoom),
        }
    }

    fn is_unchanged(&self, found: &Found) -> bool {
        let zone = self.reader.store.zone();
        found.stored.as_ref().map_or(true, |stored| zone.is_current(stored.entry))
            && found.main_entry.is_none_or(|main| zone.is_current(main))
    }

    /// One that is stored already is counted, and never refused.
    fn admits_variant(&self, found: &Found, permit: &Permit) -> bool {
        let Some(family) = found.family.as_ref().filter(|_| found.name != found.main) else {
            return true;
        };
        let beside_main = self.request.settings.cache.max_variants.saturating_sub(1);
        self.reader.store.zone().admit_variant(&family.identity(), permit.claim, beside_main)
            || found.stored.is_ok()
    }
}

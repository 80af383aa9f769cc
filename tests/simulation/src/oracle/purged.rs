//! No request that starts after a purge is acknowledged gets what it matched.

use cache_rules::Status;

use crate::model::{Answer, History, Moment, World};

pub fn check(_: &World, history: &History) -> Vec<(Moment, usize, String)> {
    let mut breaches = Vec::new();
    for (number, request, outcome) in history.answered() {
        let object = request.ask.object;
        let is_hit = outcome.status == Some(Status::Hit);
        for purge in history.purges.iter().filter(|it| it.object == object && it.at < request.began)
        {
            let fetch = outcome.stamp.map(|stamp| &history.fetches[stamp.0]);
            let is_old = match (outcome.label, fetch) {
                (Some(label), _) if !purge.is_soft => label.version < purge.version,
                (Some(_), Some(fetch)) => is_hit && fetch.read.1 < purge.version,
                (None, Some(fetch)) => is_hit && fetch.began < purge.asked,
                // A failure to reach the origin, which has nothing to tell it by.
                _ => {
                    let mut since = history.fetches_in(object, purge.asked..outcome.at);
                    is_hit
                        && !since.any(|it| {
                            it.began > purge.asked && it.answer == Answer::Failure(outcome.code)
                        })
                }
            };
            if is_old {
                breaches.push((
                    outcome.at,
                    object,
                    format!("request {number} got what {purge:?} ended"),
                ));
            }
        }
    }
    breaches
}

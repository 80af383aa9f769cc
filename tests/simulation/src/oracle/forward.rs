//! An earlier answer never replaces a later one, and what is stale gets refreshed.

use cache_rules::Status;

use crate::model::{Answer, History, Incident, Moment, SLICE, World};

pub fn check(world: &World, history: &History) -> Vec<(Moment, usize, String)> {
    let mut breaches = Vec::new();
    let from_cache = || {
        let stored = history
            .answered()
            .filter(|(_, request, outcome)| request.is_plain && outcome.is_stored);
        let unasked = stored.filter(|(_, _, outcome)| outcome.status != Some(Status::Revalidated));
        unasked.filter_map(|(number, request, it)| {
            Some((number, request, it, &history.fetches[it.stamp?.0]))
        })
    };
    for (number, request, outcome, fetch) in from_cache() {
        let (ask, object) = (&request.ask, request.ask.object);
        let mut breach = |account: &str| {
            breaches.push((outcome.at, object, format!("request {number} {account}")))
        };
        let first_slice =
            |range: &Option<std::ops::Range<u64>>| range.as_ref().map_or(0, |it| it.start / SLICE);
        let goes_back = from_cache().any(|(_, earlier, seen, later_fetch)| {
            (earlier.ask.object, earlier.ask.language) == (object, ask.language)
                && first_slice(&earlier.ask.range) == first_slice(&ask.range)
                && seen.at < request.began
                && fetch.read.0 < later_fetch.set_out
                && !history.had(&[Incident::Succession], object, fetch.began..outcome.at)
        });
        if goes_back {
            breach("got an earlier answer than one before it");
        }

        let lifetime = 1000 * world.scenario.objects[object].max_age;
        if outcome.status == Some(Status::Hit)
            && outcome.label.is_some()
            && fetch.answered + lifetime + 1 < request.began
        {
            breach("got a hit that had expired");
        }

        let span = request.began - world.disk_time()..outcome.at + 1;
        let is_refreshed = history.fetches_in(object, span.clone()).any(|it| {
            let is_shared =
                matches!(it.answer, Answer::Shareable | Answer::Cut) && it.answered <= outcome.at;
            is_shared || !history.requests[it.request].is_doubtful
        });
        if outcome.status == Some(Status::Updating)
            && !is_refreshed
            && !history.had(&[Incident::Death], object, span)
        {
            breach("was served stale while no fetch could refresh it");
        }
    }
    breaches
}

//! A response is cut only if its version can no longer be had.

use crate::model::{Answer, Etag, History, Incident, Moment, User, World};

pub fn check(world: &World, history: &History) -> Vec<(Moment, usize, String)> {
    let mut breaches = Vec::new();
    for (number, request, outcome) in history.answered().filter(|(_, request, _)| request.was_cut) {
        let (object, span) = (request.ask.object, request.began..request.ended);
        let (label, had) =
            (outcome.label.expect("a body"), |kinds| history.had(kinds, object, span.clone()));
        let fetches = || history.fetches_in(object, span.clone());
        let has_changed = fetches()
            .any(|it| it.answer != Answer::Pending && it.read.1 != label.version)
            || history.purges.iter().any(|it| {
                it.object == object
                    && it.version > label.version
                    && it.at < span.end
                    && it.at > span.start
            })
            || (world.scenario.is_sliced
                && world.origin[object].version.get() != label.version
                && fetches().next().is_none());
        let is_resumable =
            world.scenario.resumes > 0 && world.scenario.objects[object].etag == Etag::Honest;
        let failures = fetches().filter(|it| match it.answer {
            Answer::Cut => !is_resumable || it.resumes > 0,
            answer => matches!(answer, Answer::Failure(_)),
        });
        let failures = failures.count();
        // A slice is worth a second try. Any other body has one only if it was another's.
        let is_unreachable = failures > usize::from(outcome.code == 206);
        let fill_may_have_died =
            had(&[Incident::Death, Incident::DiskFault]) || world.scenario.max_size.is_some();
        let cannot_be_matched = world.scenario.objects[object].etag == Etag::None
            || request.ask.user != User::Anonymous;
        let is_excused = has_changed
            || is_unreachable
            || had(&[Incident::DiskFault])
            || (fill_may_have_died
                && (cannot_be_matched || failures > 0 || world.scenario.caches_errors));
        if !is_excused {
            breaches.push((
                request.ended,
                object,
                format!("request {number} was cut without cause"),
            ));
        }
    }
    breaches
}

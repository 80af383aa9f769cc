//! A stale copy that the settings allow is served when the origin fails, and without any wait
//! while it is known to be down.

use crate::model::{History, Incident, Moment, World};

pub fn check(world: &World, history: &History) -> Vec<(Moment, usize, String)> {
    use Incident::*;
    let (scenario, mut breaches) = (&world.scenario, Vec::new());
    for (number, request, outcome) in history.answered().filter(|(_, request, _)| request.is_plain)
    {
        let (object, traits) = (request.ask.object, &scenario.objects[request.ask.object]);
        let due = request.began + 2 * world.disk_time();
        let has_waited = outcome.at > due
            && history.downtimes.iter().any(|it| it.start < request.began && due < it.end);
        let is_covered = match outcome.code {
            502 | 504 => scenario.stale_on_error || traits.grants_stale,
            503 => scenario.stale_on_503,
            200 if has_waited => scenario.stale_on_error || traits.grants_stale,
            _ => false,
        };
        let had_copy = history.answered().any(|(_, earlier, seen)| {
            let Some(stamp) = seen.stamp.filter(|_| seen.is_stored && seen.label.is_some()) else {
                return false;
            };
            let since = history.requests[history.fetches[stamp.0].request].began;
            earlier.is_plain
                && !history.races_a_bypass(&history.fetches[stamp.0])
                && (earlier.ask.object, earlier.ask.language) == (object, request.ask.language)
                && earlier.ask.range.is_none()
                && seen.at < request.began
                && !history.had(
                    &[Removal, Word, Eviction, DiskFault, Succession],
                    object,
                    since..outcome.at,
                )
        });
        // A newer version for which there is no room ends it too, as does a slice that shows one.
        let may_be_outgrown = scenario.max_size.is_some()
            || (scenario.is_sliced && world.origin[object].version.get() > 1);
        if is_covered
            && traits.max_age > 0
            && request.ask.range.is_none()
            && had_copy
            && !may_be_outgrown
        {
            let account = match outcome.code {
                200 => format!("request {number} waited for an origin that was known to be down"),
                code => format!("request {number} got {code} in place of a stale copy"),
            };
            breaches.push((outcome.at, object, account));
        }
    }
    breaches
}

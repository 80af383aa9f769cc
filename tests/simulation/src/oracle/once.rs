//! A crowd costs one fetch and waits for no more, and what is still good is not fetched again.

use std::ops::Range;

use cache_rules::Status;

use crate::model::{Answer, Fetch, History, Incident, Moment, SLICE, Treatment, World};

const LOCK_TIMEOUT: u64 = 5000;

pub fn check(world: &World, history: &History) -> Vec<(Moment, usize, String)> {
    let plain = || {
        history.fetches.iter().enumerate().filter(|(_, it)| history.requests[it.request].is_plain)
    };
    let mut breaches = Vec::new();
    for (number, fetch) in plain() {
        let mut breach = |account: String| {
            breaches.push((fetch.began, fetch.object, format!("fetch {number} {account}")))
        };
        if is_still_good(world, history, fetch) {
            breach("was for what is stored and fresh".into());
        }
        let is_same = |other: &Fetch| {
            let language = |it: &Fetch| history.requests[it.request].ask.language;
            (other.object, other.slice) == (fetch.object, fetch.slice)
                && other.request != fetch.request
                && (language(other) == language(fetch) || !varies(world, fetch.object))
        };
        for (earlier, other) in
            plain().take_while(|(it, _)| *it < number).filter(|(_, it)| is_same(it))
        {
            if world.scenario.lock && !is_lock_excused(world, history, other, fetch) {
                if fetch.began < other.ended && !has_setback(history, other, fetch, |_| true) {
                    breach(format!("was made beside fetch {earlier}, under the lock"));
                } else if was_in_turn(world, history, other, fetch) {
                    breach(format!("was made after waiting for fetch {earlier} to fail"));
                }
            }
        }
    }
    breaches.extend(made_again(world, history));
    breaches
}

/// A compressed form is made once for each body and recipe, by a crowd too, with or without the lock.
fn made_again(world: &World, history: &History) -> Vec<(Moment, usize, String)> {
    use Incident::*;
    let scenario = &world.scenario;
    if may_not_fit(world) || scenario.disk.is_slow || scenario.lock_age < LOCK_TIMEOUT {
        return Vec::new();
    }
    let repeats = history.makings.iter().enumerate().filter_map(|(number, making)| {
        let object = making.label.object;
        let mut before = history.makings[..number].iter();
        let last = before.rfind(|it| (it.label.object, it.recipe) == (object, making.recipe))?;
        let span = history.requests[last.request].began..making.at;
        // Forms end with their entry, as that does when the origin fails and no stale copy is allowed.
        let has_ended = history.answered().any(|(_, request, seen)| {
            request.ask.object == object
                && seen.status == Some(Status::Miss)
                && (last.at..making.at).contains(&request.began)
        });
        let is_excused = last.label != making.label
            || has_ended
            || has_variants(world, object)
            || history.had(&[Removal, SoftPurge, Word, DiskFault, Death, Succession], object, span);
        let account =
            format!("request {} made the form of request {} again", making.request, last.request);
        (!is_excused).then_some((making.at, object, account))
    });
    repeats.collect()
}

fn varies(world: &World, object: usize) -> bool {
    world.scenario.objects[object].varies || world.origin[object].has_varied_otherwise.get()
}

fn has_variants(world: &World, object: usize) -> bool {
    varies(world, object) || world.scenario.objects[object].for_cookies == Treatment::VariesOnCookie
}

/// Whether the cache may be unable to keep the object at all.
fn may_not_fit(world: &World) -> bool {
    world.scenario.max_size.is_some() || world.scenario.max_variants < 64
}

fn is_still_good(world: &World, history: &History, fetch: &Fetch) -> bool {
    use Incident::*;
    let (object, request) = (fetch.object, &history.requests[fetch.request]);
    let lifetime = 1000 * world.scenario.objects[object].max_age;
    // The slices of another version than the response has begun with are of no use to it.
    let is_mixed = world.scenario.is_sliced && world.origin[object].version.get() > 1;
    !is_mixed
        && history.answered().any(|(_, earlier, seen)| {
            let Some(stamp) = seen.stamp.filter(|_| seen.is_stored && seen.label.is_some()) else {
                return false;
            };
            let source = &history.fetches[stamp.0];
            let since = history.requests[source.request].began;
            let first_slice =
                earlier.ask.range.as_ref().map_or(0, |range| range.start / SLICE * SLICE);
            // A fetch that began later replaces it, although its head may have been sent earlier.
            let later = history.fetches[stamp.0..].iter().filter(|it| it.object == object);
            let born = later.clone().map(|it| it.answered).fold(source.answered, Moment::min);
            // So does a HEAD that missed beside it, and that leaves no body.
            let is_bodiless = |it: &Fetch| {
                let asker = &history.requests[it.request];
                asker.ask.is_head && !world.scenario.converts_head && asker.began < seen.at
            };
            earlier.is_plain
                && !later.clone().any(is_bodiless)
                && seen.status == Some(Status::Hit)
                && (earlier.ask.object, earlier.ask.language) == (object, request.ask.language)
                && fetch.slice.unwrap_or(0) == first_slice
                && seen.at < request.began
                && !history.races_a_bypass(source)
                && fetch.began < born + lifetime - 1
                && !history.had(
                    &[Removal, SoftPurge, Word, Eviction, DiskFault, Succession],
                    object,
                    since..fetch.began,
                )
        })
}

/// From when either request began.
fn span(history: &History, first: &Fetch, second: &Fetch) -> Range<Moment> {
    history.requests[first.request].began.min(history.requests[second.request].began)..second.began
}

fn is_lock_excused(world: &World, history: &History, first: &Fetch, second: &Fetch) -> bool {
    use Incident::*;
    let (span, object) = (span(history, first, second), &world.scenario.objects[first.object]);
    // Who fetches which variant is settled by the fetch of the first, which a purge may have overtaken.
    let others = history
        .fetches_in(first.object, span.start - world.disk_time()..span.end)
        .filter(|_| has_variants(world, first.object));
    let span =
        others.map(|it| history.requests[it.request].began).fold(span.start, Moment::min)..span.end;
    // Downloads of different versions do not share slices, and the end of one may take variants with it.
    let is_mixed = first.slice.is_some() && world.origin[first.object].version.get() > 1;
    may_not_fit(world)
        || is_mixed
        || object.max_age == 0
        || second.began >= span.start + world.scenario.lock_age.min(LOCK_TIMEOUT) - 1
        // A response that expires on its way is no more use to newcomers.
        || history.fetches_in(first.object, span.start - 3000..span.end).any(|it| {
            it.answered + 1000 * object.max_age - 1 <= it.ended.min(span.end)
        })
        || history.had(
            &[Removal, SoftPurge, Word, DiskFault, Death, Succession],
            first.object,
            span,
        )
}

/// Whether a fetch that they might have waited for came to nothing, or was overtaken.
fn has_setback(
    history: &History,
    first: &Fetch,
    second: &Fetch,
    counts: impl Fn(&Fetch) -> bool,
) -> bool {
    let span = span(history, first, second);
    let mut others = history.fetches_in(first.object, span.start - 3000..span.end);
    others.any(|it| {
        let asker = &history.requests[it.request];
        let is_useful = matches!(it.answer, Answer::Shareable | Answer::Redirect);
        let is_barren = !is_useful && !asker.is_doubtful && it.answered <= span.end;
        let overtakes = !asker.is_plain && it.answer == Answer::Shareable;
        (is_barren || overtakes) && counts(it)
    })
}

/// Whether a request that could be served stale tried for itself after seeing `first` fail.
fn was_in_turn(world: &World, history: &History, first: &Fetch, second: &Fetch) -> bool {
    let stood_in = |fetch: &Fetch| {
        let request = &history.requests[fetch.request];
        let outcome = request.outcome.as_ref();
        matches!(fetch.answer, Answer::Failure(_))
            && outcome.is_some_and(|it| it.status == Some(Status::Stale) && it.at > fetch.answered)
    };
    let waiter = &history.requests[second.request];
    first.slice.is_none()
        && stood_in(first)
        && stood_in(second)
        && first.began < waiter.began
        && waiter.began + world.disk_time() < first.answered
        && !has_setback(history, first, second, |it| !stood_in(it))
}

//! After the traffic: whether all is cleared up, and whether the cache has been left sound.

use cache_index::Cause;
use cache_rules::Status;

use crate::machine::Disk;
use crate::model::{Ask, Incident, Moment, Request, User, World, one_in, sleep};
use crate::oracle;
use crate::server::Server;
use crate::traffic::{Manner, purge_everything, send, unlink};

/// What `docs/promises.md` allows for clearing up, beyond the time that the sweep takes.
const TIDY_WITHIN: u64 = 65_000;

pub async fn run(world: &'static World, server: &Server) {
    world.is_calm.set(true);
    world.machine.disk.set(Disk::default());
    world.origin.iter().for_each(|object| object.outage.set(None));
    if !server.has_all_disks_up() && !settle(world, server).await {
        return;
    }
    if let Some(object) = world.scenario.objects.iter().position(|object| object.is_endless) {
        purge_beside_a_stream(world, server, object).await;
    }
    if !settle(world, server).await {
        return;
    }
    for (object, _) in world.scenario.objects.iter().enumerate().filter(|(_, it)| !it.is_endless) {
        outgrow(world, server, object).await;
        heal(world, server, object).await;
        if world.scenario.has_users {
            refresh(world, server, object, User::Cookie(1)).await;
            refresh(world, server, object, User::Credential(3)).await;
        }
        refresh(world, server, object, User::Anonymous).await;
    }
    if world.scenario.has_reloads && world.scenario.max_size.is_some() {
        fill_on_an_old_worker(world, server).await;
    }
    if !world.scenario.is_sliced && (world.scenario.is_watched || one_in(8)) {
        remove_by_hand(world, server).await;
    }
    oracle::check_advice(world, server);
    if one_in(4) {
        settle(world, server).await;
    }
}

async fn settle(world: &World, server: &Server) -> bool {
    let deadline = world.now() + TIDY_WITHIN;
    loop {
        sleep(500).await;
        // They would close their idle files after half a minute.
        let workers = server.living(|_| true).into_iter().filter_map(|child| child.worker);
        workers.for_each(|worker| worker.caches.release_descriptors());
        server.attend();
        server.dismiss_idle_workers();
        let Some(mess) = oracle::mess(world, server) else { return true };
        if world.now() > deadline {
            world.violate("Tidy", None, mess);
            return false;
        }
    }
}

/// One client reads on and on, and that must not keep a rule from retiring.
async fn purge_beside_a_stream(world: &'static World, server: &Server, object: usize) {
    // After an error the sweep waits for ten seconds, and after a slow pass four times as long as that.
    let disk = world.scenario.disk;
    let stay = if disk.is_slow || disk.fails.is_some() { 40_000 } else { 6000 };
    send(world, server, plain(object, 1), Manner { leaves_after: Some(stay), ..Manner::default() });
    sleep(100).await;
    purge_everything(world, server);
    sleep(stay - 200).await;
    if oracle::has_pending_rules(world) {
        world.violate("Tidy", None, "a purge rule outlasts an endless response".into());
    }
}

/// A response of unknown length that turns out too long for the cache must not empty it.
async fn outgrow(world: &'static World, server: &Server, object: usize) {
    let (limits, traits) = (server.limits.get(), &world.scenario.objects[object]);
    // A quarter of a small cache fits in the slack, so nothing at all has to make way.
    let has_slack = limits.max_size / 4 <= (limits.ceiling - limits.max_size) / 2;
    if traits.is_chunked && traits.length > limits.max_size && has_slack {
        let evictions = || server.zone().stats().removed(Cause::MaxSize);
        let before = evictions();
        get(world, server, plain(object, 1)).await;
        if evictions() > before {
            world.violate("Bounded", Some(object), "it has displaced more than its share".into());
        }
    }
}

/// One download may still meet a change, but the next is whole.
async fn heal(world: &'static World, server: &Server, object: usize) {
    let mut stored = 0;
    for language in 1..=if world.origin[object].varies.get() { 3 } else { 1 } {
        get(world, server, plain(object, language)).await;
        let second = get(world, server, plain(object, language)).await;
        if second.was_cut {
            world.violate(
                "Whole",
                Some(object),
                format!("language {language} is cut on every try"),
            );
        }
        stored += usize::from(
            second
                .outcome
                .is_some_and(|it| it.is_stored && it.label.is_some_and(|it| it.language > 0)),
        );
    }
    let kinds = [Incident::Succession, Incident::Eviction, Incident::Word];
    let was_recounted = world.history.borrow().had(&kinds, object, Moment::default()..world.now());
    if stored > world.scenario.max_variants && !was_recounted {
        world.violate("Bounded", Some(object), format!("{stored} variants are stored"));
    }
}

/// It goes by the newest `max_size`, and evicts nothing for what fits under that.
async fn fill_on_an_old_worker(world: &'static World, server: &Server) {
    let (before, length) = (server.zone().stats(), world.scenario.objects[0].length);
    let manner = Manner { is_old: true, ..Manner::default() };
    send(world, server, Ask { is_forced: true, ..plain(0, 1) }, manner).await.expect("a worker");
    let fits = before.bytes + before.reserved + length + (32 << 10) <= server.limits.get().max_size;
    if fits && server.zone().stats().removed(Cause::MaxSize) > before.removed(Cause::MaxSize) {
        world.violate("Bounded", None, "an old worker has evicted, though there is room".into());
    }
}

/// A file that every worker may have a copy of. The oracle judges what is served next.
async fn remove_by_hand(world: &'static World, server: &Server) {
    for _ in 0..3 {
        get(world, server, plain(0, 1)).await;
    }
    sleep(unlink(world, server, 0) + 1).await;
    for language in 1..=2 {
        get(world, server, plain(0, language)).await;
    }
}

/// Whoever keeps asking does not keep getting the same stale response.
async fn refresh(world: &'static World, server: &Server, object: usize, user: User) {
    for _ in 0..3 {
        let request = get(world, server, Ask { user, ..plain(object, 1) }).await;
        if request
            .outcome
            .is_none_or(|it| !matches!(it.status, Some(Status::Stale | Status::Updating)))
        {
            return;
        }
    }
    world.violate("Forward", Some(object), format!("it stays stale for {user:?}"));
}

fn plain(object: usize, language: u64) -> Ask {
    let (user, range, form) = (User::Anonymous, None, None);
    Ask { object, user, language, is_head: false, is_forced: false, range, form }
}

async fn get(world: &'static World, server: &Server, ask: Ask) -> Request {
    let number = send(world, server, ask, Manner::default()).await.expect("a worker");
    sleep(60).await;
    world.history.borrow().requests[number].clone()
}

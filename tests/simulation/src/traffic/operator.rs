//! The ways of saying that an object has changed: purges, unsafe requests and `rm`.

use purge::{Rule, Target};

use crate::model::{Acknowledgement, Incident, Moment, World, one_in};
use crate::server::{Server, Worker};

/// The origin's copy changes first, so whatever was fetched before can be told from what is after.
pub fn remove(world: &'static World, server: &Server, object: usize) {
    let key = Worker::key(object, None).into_bytes();
    match fastrand::u32(..8) {
        0 => purge_everything(world, server),
        1 => purge(world, server, Target::Prefix(key), Some(object), one_in(3)),
        2 => purge(
            world,
            server,
            Target::Tag(format!("object-{object}").into()),
            Some(object),
            one_in(3),
        ),
        3 | 4 => put(world, server, object),
        5 if !world.scenario.is_sliced => drop(unlink(world, server, object)),
        _ => purge(world, server, Target::Key(key), Some(object), one_in(3)),
    }
}

pub fn purge_everything(world: &'static World, server: &Server) {
    purge(world, server, Target::All, None, false);
}

fn purge(
    world: &'static World,
    server: &Server,
    target: Target,
    object: Option<usize>,
    soft: bool,
) {
    world.trace(format_args!("purge by {}", target.kind()));
    let is_by_tag = matches!(target, Target::Tag(_));
    on_a_worker(world, server, object, soft, is_by_tag, async move |worker| {
        worker.cache().purges().append(vec![Rule { target, soft }]).await.is_ok()
    });
}

fn put(world: &'static World, server: &Server, object: usize) {
    world.trace(format_args!("PUT /{object}"));
    on_a_worker(world, server, Some(object), false, false, async move |worker| {
        let began = world.now();
        let key = Worker::key(object, world.scenario.is_sliced.then_some(0));
        worker.cache().invalidate(key.as_bytes()).await;
        // Nobody is told if the disk lets it neither delete the file nor record a rule.
        let had_fault =
            world.history.borrow().had(&[Incident::DiskFault], object, began..world.now());
        let may_be_lost =
            world.scenario.disk.fails.is_some() || worker.cache().zone().have_disks_changed();
        !(had_fault && may_be_lost)
    });
}

fn on_a_worker(
    world: &'static World,
    server: &Server,
    object: Option<usize>,
    is_soft: bool,
    is_by_tag: bool,
    act: impl AsyncFnOnce(Worker) -> bool + 'static,
) {
    let Some(child) = fastrand::choice(server.living(|child| child.worker.is_some())) else {
        return;
    };
    let objects = object.map_or(0..world.origin.len(), |object| object..object + 1);
    let versions: Vec<_> = objects.map(|object| (object, world.origin[object].change())).collect();
    // An error has no tags.
    let asked = if is_by_tag { Moment::default() } else { world.now() };
    let incident =
        world.begin(if is_soft { Incident::SoftPurge } else { Incident::Removal }, object);
    child.process.spawn(async move {
        let is_acknowledged = act(child.worker.expect("a worker")).await;
        world.trace(format_args!("acknowledged: {is_acknowledged}"));
        // A rule that was written but not acknowledged takes effect when the manager reads it.
        world.end(incident, if is_acknowledged { 0 } else { 11_000 });
        let at = world.now();
        let all = versions.into_iter().filter(|_| is_acknowledged);
        let all =
            all.map(|(object, version)| Acknowledgement { object, version, is_soft, asked, at });
        world.history.borrow_mut().purges.extend(all);
    });
}

/// Deletes the main file, as a plugin does. That says nothing to a fetch in flight.
/// Returns how long the cache has to notice.
pub fn unlink(world: &'static World, server: &Server, object: usize) -> u64 {
    let levels: &[u8] = if world.scenario.is_watched { &[1] } else { &[2, 2] };
    let name = cache_files::key_hash(Worker::key(object, None).as_bytes());
    let mut paths =
        world.directories().iter().map(|it| cache_files::Directory::new(it, levels).path(&name));
    let (now, disk_time) = (world.now(), world.disk_time());
    // One that is not up may have an old copy beside the file that counts.
    if !server.has_all_disks_up() || paths.all(|path| std::fs::remove_file(path).is_err()) {
        return 0;
    }
    world.trace(format_args!("rm /{object}"));
    let version = world.origin[object].change();
    world.note(Incident::Removal, Some(object), 1000 + disk_time);
    let scenario = &world.scenario;
    let is_attended = !(scenario.has_deaths
        || scenario.disks > 1
        || scenario.has_reloads
        || scenario.disk.is_slow
        || scenario.disk.fails.is_some());
    let allowed = if scenario.is_watched && is_attended { 50 } else { 1000 };
    let at = now + allowed;
    let mut history = world.history.borrow_mut();
    history.unlinked.push(object);
    if server.zone().stats().fills == 0
        && history.fetches_in(object, now - disk_time..now).next().is_none()
    {
        history.purges.push(Acknowledgement {
            object,
            version,
            is_soft: false,
            asked: Moment::default(),
            at,
        });
    }
    allowed
}

//! What the cache takes from each disk stays under its ceiling, and it evicts no more than it must.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use cache_files::Directory;
use cache_index::Cause;
use host::Access;

use crate::model::{Incident, Moment, World};
use crate::server::Server;

/// Looks whenever a file is finished or about to go, which is when most is taken.
pub fn watch_the_disk(world: &'static World, server: Rc<Server>) {
    let (evictions, highest_ceiling, is_leaking) = (Cell::new(0), Cell::new(0), Cell::new(false));
    let pressed = Cell::new(Moment::default());
    let largest =
        world.scenario.objects.iter().map(|object| object.length).max().unwrap_or(0) + (8 << 10);
    let observe = move |access, fails| {
        if fails {
            world.note(
                Incident::DiskFault,
                None,
                world.disk_time() + if access == Access::Read { 1000 } else { 0 },
            );
            is_leaking.update(|it| it || matches!(access, Access::Unlink | Access::Read));
        }
        if world.scenario.max_size.is_none() || server.children.borrow().is_empty() {
            return;
        }
        let (limits, stats, now) = (server.limits.get(), server.zone().stats(), world.now());
        let had = |kind, since| world.history.borrow().had(&[kind], usize::MAX, since..now);
        // What was reserved under a higher ceiling may still be written.
        highest_ceiling.update(|highest| limits.ceiling.max(highest));
        let is_exempt = is_leaking.get() || had(Incident::Succession, Moment::default());
        if matches!(access, Access::Rename | Access::Unlink) && !is_exempt {
            let taken = world.directories().iter().map(|it| taken(world, it)).max().unwrap_or(0);
            if taken > highest_ceiling.get() {
                world.violate(
                    "Bounded",
                    None,
                    format!("{taken} bytes are taken, under {limits:?}"),
                );
            }
        }

        if access == Access::Unlink {
            world.note(Incident::Eviction, None, world.disk_time());
        }
        // There is cause to evict if what is there, and the largest thing to come, exceed `max_size`.
        let mut disks = server.zone().disks().map(|disk| disk.stats());
        if disks.any(|it| it.bytes + it.reserved + largest > limits.max_size) {
            pressed.set(now);
        }
        let has_evicted =
            evictions.replace(stats.removed(Cause::MaxSize)) < stats.removed(Cause::MaxSize);
        if has_evicted && now > pressed.get() + 500 + world.disk_time() && !is_exempt {
            world.violate(
                "Bounded",
                None,
                format!("it evicts at {} bytes, under {limits:?}", stats.bytes),
            );
        }
    };
    world.machine.observer.replace(Some(Box::new(observe)));
}

fn taken(world: &World, disk: &Path) -> u64 {
    let named = Directory::new(disk, &[]).walk().flatten().map(|file| file.path().metadata());
    let is_here = |file: &Arc<File>| {
        std::fs::read_link(format!("/proc/self/fd/{}", file.as_raw_fd()))
            .is_ok_and(|it| it.starts_with(disk))
    };
    let open = world.machine.open_files().into_iter().filter(is_here).map(|file| file.metadata());
    let files: BTreeMap<_, _> =
        named.chain(open).flatten().map(|it| (it.ino(), it.blocks() * 512)).collect();
    files.values().sum()
}

//! Disks that vanish and return.

use std::fs;
use std::rc::Rc;

use crate::model::{Incident, World, one_in, sleep};
use crate::server::Server;

/// Takes one disk away at a time, for long enough that the probe sees it.
pub async fn lose(world: &'static World, server: Rc<Server>) {
    for _ in 0..fastrand::u32(1..3) {
        sleep(fastrand::u64(..2000)).await;
        // The workers of a zone with one disk would make its directory again.
        let first = usize::from(world.scenario.changes_disks);
        let Some(disk) = fastrand::choice(first..world.disks.get()) else { continue };
        if !server.has_all_disks_up() || !server.zone().is_the_only_one() {
            continue;
        }
        let path = world.directories()[disk].clone();
        let (aside, incident) =
            (path.with_extension("away"), world.begin(Incident::DiskFault, None));
        world.trace(format_args!("disk {disk} vanishes"));
        world.away.set(Some(disk));
        fs::rename(&path, &aside).expect("a disk");
        if one_in(2) {
            fs::create_dir(&path).expect("a mount point");
        }
        sleep(if one_in(8) { 35_000 } else { fastrand::u64(1500..3000) }).await;
        world.trace(format_args!("disk {disk} is there again"));
        let _ = fs::remove_dir_all(&path);
        fs::rename(&aside, &path).expect("a disk");
        world.away.set(None);
        world.end(incident, 100);
    }
}

/// Notes as a fault all the time in which a disk is not up.
pub async fn observe(world: &'static World, server: Rc<Server>) {
    let mut incident = None;
    loop {
        match (server.has_all_disks_up(), incident) {
            (false, None) => incident = Some(world.begin(Incident::DiskFault, None)),
            (true, Some(over)) => {
                world.end(over, 1000 + world.disk_time());
                incident = None;
            }
            _ => {}
        }
        sleep(40).await;
    }
}

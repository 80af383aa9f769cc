//! A process dies before each write of each operation in turn, and so does whoever repairs.

use std::fs::File;

use super::death::dies_after;
use super::world::World;
use crate::memory::{Geometry, Mapping};
use crate::{Limits, Policy, Zone};

/// A zone in a file, from which each death gets a copy of its own.
pub struct Original {
    pub file: File,
    pub zone: Zone,
}

impl Original {
    pub fn new(size: u64, limits: Limits) -> Original {
        let (file, geometry) = (tempfile::tempfile().unwrap(), Geometry::for_size(size));
        file.set_len(geometry.bytes() as u64).unwrap();
        let memory = Mapping::blank(&file, geometry).unwrap();
        memory.format(size, 4096, [0x1234_5678_9abc_def1, 0xfedc_ba98_7654_3211]);
        let zone = Zone::alone(memory);
        zone.set_limits(&[limits]);
        Original { file, zone }
    }

    pub fn copy(&self) -> Zone {
        let geometry = *self.zone.memory.geometry();
        let memory = Mapping::copy_of(&self.file, geometry, geometry.bytes()).unwrap();
        Zone::alone(memory)
    }
}

/// Tries every death in `operations` operations, after `warm_up` that are left to finish.
fn die_at_every_step(seed: u64, size: u64, limits: Limits, warm_up: u32, operations: u32) {
    let original = Original::new(size, limits);
    let mut world = World::new(seed, 300);
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..warm_up).for_each(|_| world.act(&original.zone));
    let mut deaths = 0;
    for _ in 0..operations {
        for step in 0.. {
            let (mut zone, mut world) = (original.copy(), world.clone());
            if !dies_after(step, || world.act(&zone)) {
                break;
            }
            deaths += 1;
            zone.presence.respawn();
            if dies_after(rng.u32(..1 << (step % 12)), || world.recover(&zone)) {
                zone.presence.respawn();
                world.recover(&zone);
            }
            world.check(&zone);
        }
        world.act(&original.zone);
        world.check(&original.zone);
    }
    assert!(deaths > 5 * operations, "only {deaths} deaths were tried");
}

#[test]
fn a_zone_out_of_nodes_survives_any_death() {
    die_at_every_step(1, 8 << 10, Limits::default(), 1500, 80);
}

#[test]
fn a_zone_at_its_ceiling_survives_any_death() {
    die_at_every_step(2, 8 << 10, Limits::new(Some(2 << 20), Policy::Lru), 600, 80);
}

#[test]
fn s3fifo_survives_any_death() {
    die_at_every_step(3, 8 << 10, Limits::new(Some(12 << 20), Policy::S3Fifo), 1500, 80);
}

#[test]
fn a_sharded_zone_survives_any_death() {
    assert_eq!(Geometry::for_size(160 << 10).shards, 2);
    die_at_every_step(4, 160 << 10, Limits::new(Some(2 << 20), Policy::S3Fifo), 600, 40);
}

#[test]
fn a_zone_goes_on_working_through_many_deaths() {
    for (seed, policy) in [(5, Policy::Lru), (6, Policy::S3Fifo)] {
        let mut zone = Original::new(8 << 10, Limits::new(Some(16 << 20), policy)).copy();
        let (mut world, mut rng) = (World::new(seed, 300), fastrand::Rng::with_seed(seed));
        for _ in 0..150 {
            assert!(dies_after(rng.u32(..2000), || loop {
                world.act(&zone);
            }));
            zone.presence.respawn();
            world.recover(&zone);
            world.check(&zone);
        }
    }
}

#[test]
fn a_dead_reader_does_not_keep_a_fill_going() {
    let (key, now) = ([1; 16], crate::Time::now());
    let mut zone = Original::new(8 << 10, Limits::new(None, Policy::Lru)).copy();
    let fill = zone.claim(&key, crate::Intent::default(), now).unwrap();
    zone.pin(&key, crate::Pinned::Fill(fill), 0, now).unwrap();
    assert!(zone.has_readers(fill));
    zone.presence.respawn();
    assert!(!zone.has_readers(fill));
}

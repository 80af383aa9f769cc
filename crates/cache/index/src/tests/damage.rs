//! What the master does with a zone must end, and not panic, whatever a child has written there.

use std::os::unix::fs::FileExt;

use super::crashes::Original;
use super::world::World;
use crate::{Limits, Time, Zone};

#[test]
fn any_bytes_can_be_audited_counted_and_saved() {
    let original = Original::new(8 << 10, Limits::default());
    let mut world = World::new(7, 300);
    (0..1000).for_each(|_| world.act(&original.zone));
    let geometry = *original.zone.memory.geometry();
    let mut sound = vec![0; geometry.bytes()];
    original.file.read_exact_at(&mut sound, 0).unwrap();

    let mut rng = fastrand::Rng::with_seed(7);
    let mut rejected = 0;
    for round in 0..600 {
        let mut bytes = sound.clone();
        let area = [0..geometry.claims_at(), geometry.nodes_at()..bytes.len(), 0..bytes.len()]
            [round % 3]
            .clone();
        for _ in 0..1 << (round % 13) {
            bytes[rng.usize(area.clone())] = [rng.u8(..), 0xff][round % 2];
        }
        original.file.write_all_at(&bytes, 0).unwrap();
        let zone = original.copy();
        zone.abandon_locks();
        zone.stats();
        let saved = zone.snapshot(Time::now());
        rejected += u32::from(zone.audit().is_err());

        let replacement = Zone::anonymous(8 << 10, Limits::default()).unwrap();
        replacement.restore(saved, Time::now());
        assert_eq!(replacement.audit(), Ok(()));
    }
    assert!(rejected > 300, "only {rejected} damaged zones were noticed");
}

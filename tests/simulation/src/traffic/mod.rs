//! All that is done to the server, by clients, by its operator and by fate.

mod client;
mod disks;
mod operator;

use std::rc::Rc;

pub use client::{Manner, send};
pub use operator::{purge_everything, unlink};
use tokio::task::spawn_local;

use crate::model::{Ask, Etag, Incident, MOST_DISKS, SLICE, User, World, one_in, sleep};
use crate::server::Server;

pub async fn run(world: &'static World, server: &Rc<Server>) {
    let scenario = &world.scenario;
    let master = spawn_local(administer(world, server.clone()));
    let fate = scenario.loses_disks.then(|| spawn_local(disks::lose(world, server.clone())));
    if scenario.disks > 1 || scenario.changes_disks {
        spawn_local(disks::observe(world, server.clone()));
    }
    for _ in 0..fastrand::u32(10..40) {
        sleep([0, 2, 30, 200, 1100].map(|most| fastrand::u64(..=most))[fastrand::usize(..5)]).await;
        server.attend();
        let object = fastrand::usize(..scenario.objects.len());
        match fastrand::u32(..20) {
            0..3 if scenario.has_purges => operator::remove(world, server, object),
            3..5 if scenario.has_changes => change(world, object),
            5..7 if scenario.has_failures => {
                let status = [502, 503, 503, 504][fastrand::usize(..4)];
                world.origin[object].outage.update(|outage| outage.xor(Some(status)));
            }
            7 if scenario.has_failures => go_down(world, server, object).await,
            _ => {}
        }
        for _ in 0..if one_in(4) { fastrand::u32(2..7) } else { 1 } {
            send(world, server, draw_ask(world, object), Manner::draw(world, object));
            sleep(fastrand::u64(..3)).await;
        }
    }
    master.await.expect("the master");
    if let Some(fate) = fate {
        fate.await.expect("the disks");
    }
    // The traffic goes on while a disk returns.
    while !server.has_all_disks_up() && world.now().millis() < 50_000 {
        let object = fastrand::usize(..scenario.objects.len());
        if one_in(3) {
            send(world, server, draw_ask(world, object), Manner::draw(world, object));
        }
        sleep(fastrand::u64(..2000)).await;
    }
}

/// The health checks fail at the hardest moment: a refresh has just taken the lock.
async fn go_down(world: &'static World, server: &Rc<Server>, object: usize) {
    let ask = draw_ask(world, object);
    let repeat = || _ = send(world, server, ask.clone(), Manner::draw(world, object));
    for pause in [100, 1200, 1] {
        repeat();
        sleep(pause).await;
    }
    world.set_down(true);
    for _ in 0..fastrand::u32(1..4) {
        sleep(fastrand::u64(1..20)).await;
        repeat();
    }
    sleep(fastrand::u64(..400)).await;
    world.set_down(false);
}

/// Reloads and deaths, one at a time, as the master takes them.
async fn administer(world: &'static World, server: Rc<Server>) {
    let scenario = &world.scenario;
    for _ in 0..fastrand::u32(1..5) {
        sleep(fastrand::u64(..1500)).await;
        if scenario.has_deaths && one_in(8) {
            server.crash();
        } else if scenario.has_deaths && !one_in(3) {
            server.kill(fastrand::choice(server.living(|_| true)).expect("a child")).await;
        } else if scenario.has_reloads {
            let max_size = scenario.max_size.map(|size| size * fastrand::u64(1..4));
            let changes_disks = scenario.changes_disks && server.has_all_disks_up();
            if changes_disks {
                server.set_disks(fastrand::usize(1..=MOST_DISKS));
            }
            server.reload(max_size, changes_disks || one_in(2)).await;
        }
    }
}

fn change(world: &World, number: usize) {
    let (object, state) = (&world.scenario.objects[number], &world.origin[number]);
    world.trace(format_args!("/{number} changes to version {}", state.change()));
    match fastrand::u32(..10) {
        0 => state.is_gone.update(|is_gone| !is_gone),
        1 if !world.scenario.ignores_cache_control => state.is_no_store.update(|holds| !holds),
        2 if object.etag != Etag::Sticky => {
            world.note(Incident::Word, Some(number), 0);
            state.varies.update(|varies| !varies);
            state.has_varied_otherwise.set(true);
        }
        _ => {}
    }
}

fn draw_ask(world: &World, object: usize) -> Ask {
    let (scenario, length) = (&world.scenario, world.scenario.objects[object].length);
    let user = match fastrand::u32(..8) {
        0..2 if scenario.has_users => User::Cookie(fastrand::u64(1..3)),
        2 if scenario.has_users => User::Credential(fastrand::u64(3..5)),
        _ => User::Anonymous,
    };
    let start = (scenario.is_sliced && length > 0 && one_in(3)).then(|| fastrand::u64(..length));
    Ask {
        object,
        user,
        language: [1, 1, 2, 3][fastrand::usize(..4)],
        is_head: one_in(if scenario.converts_head { 20 } else { 4 }),
        is_forced: scenario.has_changes && one_in(10),
        range: start.map(|start| start..start + fastrand::u64(1..2 * SLICE)),
        form: (scenario.compresses && !one_in(4)).then(|| fastrand::u8(..6).saturating_sub(2)),
    }
}

//! Heartbeats, by which instances know of each other and confirm purges. They need no stream.

use std::time::Duration;

use anyhow::{Context, Result};
use error_log::throttled;
use fleet_status::{Count, now};
use futures_util::StreamExt;
use tokio::time::{sleep, timeout};

use crate::bus::Bus;
use crate::follower::Follower;
use crate::message::decode_heartbeat;
use crate::state::State;

/// The least and the most time between two reports.
const REPORT_PAUSE: Duration = Duration::from_millis(20);
const REPORT_EVERY: Duration = Duration::from_secs(1);

/// It ends only by failing.
pub async fn run(bus: &Bus, state: &State) -> Result<()> {
    tokio::select! {
        failure = listen(bus, state) => failure,
        failure = announce(bus, state) => failure,
        failure = report(state) => failure,
    }
}

async fn listen(bus: &Bus, state: &State) -> Result<()> {
    let (mut heartbeats, id) = (bus.heartbeats().await?, state.board.id());
    loop {
        let message = heartbeats.next().await.context("the connection was closed")?;
        let why = match decode_heartbeat(&message.payload) {
            // From this instance's other manager, during a reload.
            Ok(instance) if instance.id == id => continue,
            Ok(instance) => {
                if state.roster.borrow_mut().hear(instance, now()) {
                    state.tell_watchers();
                    continue;
                }
                "there are too many instances".to_owned()
            }
            Err(why) => why.to_string(),
        };
        state.board.count(Count::Refused, 1);
        throttled!(Error, "fleet: refused a heartbeat: {why}");
    }
}

/// Tells the fleet. Someone may be waiting to hear that a purge holds here, so progress brings the
/// next heartbeat forward.
async fn announce(bus: &Bus, state: &State) -> Result<()> {
    let mut announced = 0;
    loop {
        let (applied, spacing) = (state.applied(), state.roster.borrow().spacing());
        let interval = if applied == announced { state.heartbeat_interval() } else { spacing };
        let left = (state.last_heartbeat.get() + interval).saturating_sub(now());
        if left.is_zero() {
            // The heartbeat confirms them, so one sync serves all the purges since the last.
            if state.confirmed() < applied {
                sync(state).await?;
            }
            announced = state.confirmed();
            state.last_heartbeat.set(now());
            bus.beat(serde_json::to_vec(&state.heartbeat())?).await?;
        } else if applied == announced {
            let _ = timeout(left, state.progress.notified()).await;
        } else {
            sleep(left).await;
        }
    }
}

/// On another thread, so that purges go on arriving.
async fn sync(state: &State) -> Result<()> {
    let checkpoints: Vec<_> = state.followers.borrow().iter().map(Follower::begin_sync).collect();
    let run = move || checkpoints.into_iter().map(|it| (it.sync(), it)).collect();
    let synced: Vec<_> = tokio::task::spawn_blocking(run).await?;
    let mut outcome = Ok(());
    for (follower, (result, checkpoint)) in state.followers.borrow_mut().iter_mut().zip(synced) {
        outcome = outcome.and(follower.end_sync(checkpoint, result));
    }
    Ok(outcome?)
}

/// Tells this instance's other processes.
async fn report(state: &State) -> Result<()> {
    loop {
        state.write_report();
        // A large fleet's report takes long to write.
        let pause = REPORT_PAUSE.max(state.roster.borrow().spacing() / 20);
        sleep(pause).await;
        let _ = timeout(REPORT_EVERY.saturating_sub(pause), state.news.notified()).await;
    }
}

//! The fleet's thread: one connection after another.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use tokio::sync::watch;

use crate::bus::Bus;
use crate::follower::Follower;
use crate::queue::Queue;
use crate::state::{Setup, State};
use crate::{presence, receiving, sending};

/// The pause between attempts doubles from the one to the other.
const FIRST_PAUSE: Duration = Duration::from_millis(25);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);
/// How often the log is told that the bus is still away.
const REMINDER: Duration = Duration::from_secs(60);
/// How long a stop waits for the outboxes to be sent. What is left goes after the next start.
const FAREWELL: Duration = Duration::from_secs(1);

/// This instance's membership. Dropping it sends what is queued, and leaves.
pub struct Member {
    leaving: watch::Sender<bool>,
    /// Disconnected when the thread has ended.
    running: mpsc::Receiver<()>,
}

impl Member {
    pub fn join(setup: Setup) -> std::io::Result<Member> {
        let ((leaving, told), (alive, running)) = (watch::channel(false), mpsc::channel());
        std::thread::Builder::new().name("fleet".into()).spawn(move || {
            stay_connected(&State::new(setup), &told);
            drop(alive);
        })?;
        Ok(Member { leaving, running })
    }

    /// False after a panic.
    pub fn is_running(&self) -> bool {
        self.running.try_recv() != Err(mpsc::TryRecvError::Disconnected)
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        self.leaving.send_replace(true);
        let _ = self.running.recv_timeout(FAREWELL);
    }
}

fn stay_connected(state: &State, leaving: &watch::Receiver<bool>) {
    let servers = &state.board.settings.servers;
    let (mut pause, mut next_complaint) = (FIRST_PAUSE, Instant::now());
    state.write_report();
    for url in servers.iter().cycle().skip(fastrand::usize(..servers.len())) {
        let began = Instant::now();
        let Err(error) = connect(state, url, leaving) else { break };
        if state.following.take().is_some() && began.elapsed() > LONGEST_PAUSE {
            (pause, next_complaint) = (FIRST_PAUSE, Instant::now());
        }
        let error: String = format!("{url}: {error:#}").chars().take(500).collect();
        if Instant::now() >= next_complaint {
            next_complaint = Instant::now() + REMINDER;
            let lag = state.board.lag().as_secs();
            tracing::error!("fleet: out of touch, and up to {lag} s of purges behind ({error})");
        }
        state.error.replace(Some(error));
        state.followers.borrow_mut().iter_mut().for_each(Follower::wait);
        state.queues.borrow_mut().iter_mut().for_each(Queue::read);
        state.write_report();
        if *leaving.borrow() {
            break;
        }
        // Not all instances at once.
        std::thread::sleep(pause.mul_f64(0.5 + fastrand::f64() / 2.0));
        pause = LONGEST_PAUSE.min(pause * 2);
    }
    state.followers.borrow_mut().iter_mut().for_each(Follower::leave);
    for retire in state.queues.borrow_mut().iter_mut().filter_map(|it| it.retirement(true)) {
        retire();
    }
}

/// Returns when the instance leaves, or fails. A runtime of its own takes the client's tasks with it.
fn connect(state: &State, url: &str, leaving: &watch::Receiver<bool>) -> Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let outcome = runtime.block_on(async {
        let bus = Bus::connect(state.board.settings, state.ca, url).await?;
        tokio::select! {
            biased;
            () = bus.lost() => bail!("the connection was lost"),
            failure = presence::run(&bus, state) => failure,
            outcome = exchange(&bus, state, url, leaving.clone()) => outcome,
        }
    });
    // A name server may still be thinking.
    runtime.shutdown_background();
    outcome
}

async fn exchange(
    bus: &Bus,
    state: &State,
    url: &str,
    leaving: watch::Receiver<bool>,
) -> Result<()> {
    let (stream, goal, messages) = receiving::join(bus, state).await?;
    state.error.take();
    error_log::notice!("fleet: joined group \"{}\" at {url}", state.board.settings.group);
    tokio::select! {
        failure = receiving::run(bus, state, &stream, goal, messages) => failure,
        outcome = sending::run(bus, state, &stream, leaving) => outcome,
    }
}

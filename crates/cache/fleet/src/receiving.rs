//! From the stream to the zones.

use std::cell::Cell;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use async_nats::jetstream::consumer::push::Messages;
use error_log::throttled;
use fleet_status::{Count, now};
use futures_util::StreamExt;
use purge::Rule;

use crate::bus::Bus;
use crate::follower::{Delivery, Follower};
use crate::history::{Loss, Position, Span};
use crate::message::Purges;
use crate::state::{Following, State};

/// How often the stream is asked where it ends.
const CHECK: Duration = Duration::from_secs(1);
/// How long a new leader gets to catch up before its stream counts as having gone back.
const SETTLING: Duration = Duration::from_secs(2);
/// The most messages for one write.
const BATCH: usize = 256;
/// Messages that come closer together than this are left to gather for as long, unless there are
/// many already.
const GATHERING: Duration = Duration::from_millis(5);
const MANY: usize = 64;

/// The stream's last message at some time. Whoever has applied it was in touch then.
#[derive(Clone, Copy)]
pub struct Goal {
    sequence: u64,
    time: Duration,
}

/// Finds each zone's place in the stream, and purges those that have none.
pub async fn join(bus: &Bus, state: &State) -> Result<(String, Goal, Messages)> {
    let time = now();
    let mut span = bus.open_stream().await?;
    state.board.catching_up();
    // An empty message gives an empty stream a mark, and shows a gap at the end of another.
    if span.last == 0 || state.is_stalled.take() {
        bus.publish(&span.stream, Vec::new()).await?;
        span = bus.span().await?;
    }
    // A newcomer that was slow to join has been storing, and may have missed a purge of that.
    if state.board.is_past_start_wait() {
        let mut followers = state.followers.borrow_mut();
        followers.iter_mut().filter(|it| *it.position() == Position::New).for_each(Follower::wait);
    }
    let positions: Vec<_> =
        state.followers.borrow().iter().map(|it| it.position().clone()).collect();
    if positions.iter().any(|it| it.sequence_in(&span.stream) > Some(span.last)) {
        tokio::time::sleep(SETTLING).await;
        span = bus.span().await?;
    }
    for (index, position) in positions.iter().enumerate() {
        let mark = bus.mark(position.sequence_in(&span.stream).unwrap_or(0)).await?;
        let (mut place, loss) = position.meet(&span, mark);
        if place.mark.is_none() {
            place.mark = bus.mark(place.sequence).await?;
        }
        if loss == Some(Loss::Rewound) {
            // An instance that was away while the lost messages came and went cannot tell.
            let zone = state.followers.borrow()[index].name;
            let purges = Purges::batch(state.board.id(), zone, [Rule::EVERYTHING].iter());
            bus.publish(&span.stream, purges.encode()).await?;
        }
        state.followers.borrow_mut()[index].resume(place, loss)?;
    }
    let Span { stream, last, .. } = span;
    let sequence = |it: &Follower| it.position().sequence_in(&stream);
    let oldest = state.followers.borrow().iter().filter_map(sequence).min();
    let messages = bus.follow(oldest.unwrap_or(last)).await?;
    // The consumer was made by name, so it may be on a stream that has been made since.
    ensure!(bus.span().await?.stream == stream, "the stream has been replaced");
    state.following.replace(Some(Following { stream: stream.clone(), last, since: now() }));
    state.news.notify_one();
    state.progress.notify_one();
    Ok((stream, Goal { sequence: last, time }, messages))
}

/// It ends only by failing.
pub async fn run(
    bus: &Bus,
    state: &State,
    stream: &str,
    goal: Goal,
    messages: Messages,
) -> Result<()> {
    let goal = Cell::new(Some(goal));
    settle(state, &goal);
    tokio::select! {
        failure = apply(state, &goal, messages) => failure,
        failure = check(bus, state, stream, &goal) => failure,
    }
}

fn settle(state: &State, goal: &Cell<Option<Goal>>) {
    if let Some(Goal { sequence, time }) = goal.get()
        && state.applied() >= sequence
    {
        state.board.caught_up(time);
        goal.set(None);
    }
}

async fn apply(state: &State, goal: &Cell<Option<Goal>>, messages: Messages) -> Result<()> {
    let (mut batches, mut delivered) = (messages.ready_chunks(BATCH), 0);
    let mut idle_since = Duration::ZERO;
    loop {
        let mut deliveries = Vec::new();
        for message in batches.next().await.context("the connection was closed")? {
            let message = message.map_err(|error| anyhow!("cannot follow the stream: {error}"))?;
            let info = message.info().map_err(|error| anyhow!("a stray delivery: {error}"))?;
            // What was lost on the way can be had again, unlike what the stream has lost.
            delivered += 1;
            ensure!(info.consumer_sequence == delivered, "a delivery went missing");
            let (sequence, content) = (info.stream_sequence, Purges::decode(&message.payload));
            if let Err(why) = &content {
                state.board.count(Count::Refused, 1);
                throttled!(Error, "fleet: refused message {sequence} of the stream: {why}");
            }
            let mark = info.published.unix_timestamp_nanos() as u64;
            deliveries.push(Delivery { sequence, mark, content });
        }
        let is_trickle = deliveries.len() < MANY && now().saturating_sub(idle_since) < GATHERING;
        state.board.catching_up();
        for follower in state.followers.borrow_mut().iter_mut() {
            follower.apply(&deliveries)?;
        }
        settle(state, goal);
        state.saw(state.applied());
        state.progress.notify_one();
        if is_trickle {
            // The whole thread sleeps, or its socket would still wake it for each message.
            std::thread::sleep(GATHERING);
        }
        idle_since = now();
        // The connection's task has been held up too.
        tokio::task::yield_now().await;
    }
}

/// A consumer is told nothing when its stream is deleted, or its messages are.
async fn check(bus: &Bus, state: &State, stream: &str, goal: &Cell<Option<Goal>>) -> Result<()> {
    let mut idle_checks = 0;
    loop {
        let before = state.applied();
        tokio::time::sleep(CHECK).await;
        idle_checks =
            if goal.get().is_some() && state.applied() == before { idle_checks + 1 } else { 0 };
        if idle_checks == 2 {
            state.is_stalled.set(true);
            bail!("the stream's last messages do not arrive");
        }
        let (time, known) = (now(), state.last());
        let span = bus.span().await?;
        ensure!(span.stream == stream, "the stream has been replaced");
        ensure!(span.last >= known, "the stream has gone back");
        state.saw(span.last);
        goal.set(goal.get().or(Some(Goal { sequence: span.last, time })));
        settle(state, goal);
        state.followers.borrow_mut().iter_mut().for_each(Follower::refresh);
    }
}

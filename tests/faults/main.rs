//! The promises that hold when the disk or the zone is at its limit, and when processes die.

mod ceiling;
mod churn;
mod full_zone;
mod killed_child;
mod killed_master;
mod refused_calls;
mod storm;

/// Set `CACHE_MASTER_SEED` to repeat or vary a run.
fn seed() -> u64 {
    std::env::var("CACHE_MASTER_SEED")
        .map_or(1, |seed| seed.parse().expect("a number in CACHE_MASTER_SEED"))
}

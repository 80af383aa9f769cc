use std::collections::HashMap;
use std::time::{Duration, Instant};

use crate::assignment::Assignment;

const FIRST: Duration = Duration::from_millis(10);
/// Short enough that the manager is back in time to release a dead worker's claims within a second.
const LONGEST: Duration = Duration::from_millis(500);
/// A child that lived this long was healthy, and is replaced at once.
const HEALTHY: Duration = Duration::from_secs(1);

/// When each assignment may next get a child.
#[derive(Default)]
pub struct Backoff(HashMap<Assignment, (Duration, Instant)>);

impl Backoff {
    pub fn record_exit(&mut self, assignment: Assignment, lived: Duration, now: Instant) {
        let delay = match self.0.get(&assignment) {
            Some((last, _)) if lived < HEALTHY => (*last * 2).clamp(FIRST, LONGEST),
            _ => Duration::ZERO,
        };
        self.0.insert(assignment, (delay, now + delay));
    }

    /// The time to wait for, if it is too early.
    pub fn not_before(&self, assignment: Assignment, now: Instant) -> Option<Instant> {
        self.0.get(&assignment).map(|(_, due)| *due).filter(|due| *due > now)
    }

    pub fn forget_before(&mut self, generation: u64) {
        self.0.retain(|assignment, _| assignment.generation >= generation);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quick_deaths_double_the_delay_up_to_a_limit_and_a_long_life_resets_it() {
        let (mut backoff, now) = (Backoff::default(), Instant::now());
        let assignment =
            Assignment { generation: 1, role: shared_counters::Role::Worker, index: 0 };
        let delays = [0, 0, 0, 0, 0, 0, 0, 0, 0, 5000, 0].map(|lived| {
            backoff.record_exit(assignment, Duration::from_millis(lived), now);
            backoff.not_before(assignment, now).map_or(0, |due| (due - now).as_millis())
        });
        assert_eq!(delays, [0, 10, 20, 40, 80, 160, 320, 500, 500, 0, 10]);
    }
}

//! How the outcomes of probes add up to a server's state.

use serde::{Deserialize, Serialize};
use settings::HealthCheck;

/// From best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Healthy,
    /// A mandatory check has not ended yet.
    Checking,
    Unhealthy,
}

impl State {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Healthy => "healthy",
            Self::Checking => "checking",
            Self::Unhealthy => "unhealthy",
        }
    }
}

/// One word. Zero is a server that has not been probed.
#[derive(Clone, Copy, Default)]
pub(crate) struct Standing(pub u64);

const HEALTHY: u64 = 1 << 32;
const UNHEALTHY: u64 = 2 << 32;

impl Standing {
    pub fn state(self, check: &HealthCheck) -> State {
        match self.0 {
            0 if check.mandatory => State::Checking,
            ..UNHEALTHY => State::Healthy,
            _ => State::Unhealthy,
        }
    }

    /// The low half counts the outcomes in a row that speak against the state.
    pub fn after(self, has_passed: bool, check: &HealthCheck) -> Self {
        let against = (self.0 as u32).saturating_add(1);
        Self(match (self.state(check), has_passed) {
            (State::Healthy, false) if against < check.fails => HEALTHY | u64::from(against),
            (State::Unhealthy, true) if against < check.passes => UNHEALTHY | u64::from(against),
            (_, true) => HEALTHY,
            (_, false) => UNHEALTHY,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn states(mandatory: bool, outcomes: &str) -> String {
        let check = HealthCheck { fails: 3, passes: 2, mandatory, ..HealthCheck::default() };
        let mut standing = Standing::default();
        let next = |outcome| {
            standing = standing.after(outcome == '+', &check);
            &standing.state(&check).as_str()[..1]
        };
        outcomes.chars().map(next).collect()
    }

    #[test]
    fn only_outcomes_in_a_row_change_the_state() {
        assert_eq!(states(false, "--+---+-++-"), "hhhhhuuuuhh");
    }

    #[test]
    fn the_first_outcome_settles_a_mandatory_check() {
        assert_eq!([states(true, "+--"), states(true, "-++")], ["hhh", "uuh"]);
    }
}

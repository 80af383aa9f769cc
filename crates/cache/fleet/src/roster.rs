//! The other instances, by their heartbeats. Times are this machine's.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use fleet_status::Instance;

/// As many as a page of the board has room for.
const MOST: usize = 2000;
/// A silent instance is listed for this many seconds.
const REMEMBERED: f64 = 3600.0;
/// Every instance hears every heartbeat, so a larger fleet beats more slowly: one beat in this long.
const SPACING: Duration = Duration::from_millis(20);

/// By id, with the time at which its `silence` was right.
#[derive(Default)]
pub struct Roster(HashMap<String, (Instance, Duration)>);

impl Roster {
    /// False if there is no room for it.
    pub fn hear(&mut self, instance: Instance, now: Duration) -> bool {
        let has_room = self.0.len() < MOST || self.0.contains_key(&instance.id);
        if has_room {
            self.0.insert(instance.id.clone(), (instance, now));
        }
        has_room
    }

    /// The least time between two heartbeats of one instance.
    pub fn spacing(&self) -> Duration {
        SPACING * (self.0.len() as u32 + 1)
    }

    /// Lists them, and forgets those that are long gone or have started again under a new id.
    pub fn list(&mut self, own_name: &str, now: Duration) -> Vec<Instance> {
        let aged = |(instance, heard): &(Instance, Duration)| {
            instance.clone().after(now.saturating_sub(*heard).as_secs_f64())
        };
        let all: Vec<_> = self.0.values().map(aged).collect();
        let live = all.iter().filter(|it| it.live).map(|it| it.name.clone());
        let names: HashSet<_> = live.chain([own_name.to_owned()]).collect();
        let (kept, gone): (Vec<_>, Vec<_>) = all
            .into_iter()
            .partition(|it| it.live || (it.silence < REMEMBERED && !names.contains(&it.name)));
        for instance in gone {
            self.0.remove(&instance.id);
        }
        kept
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_silent_instance_is_listed_until_it_is_replaced_or_an_hour_has_passed() {
        let mut roster = Roster::default();
        for (name, id, second) in [("a", "1", 0), ("b", "2", 0), ("a", "3", 2)] {
            let (name, id) = (name.into(), id.into());
            let instance = Instance { name, id, interval: 1.0, ..Instance::default() };
            assert!(roster.hear(instance, Duration::from_secs(second)));
        }
        let mut listed = |second| {
            let instances = roster.list("me", Duration::from_secs(second));
            let mut seen: Vec<_> =
                instances.iter().map(|it| format!("{} {}", it.id, it.live)).collect();
            seen.sort();
            seen
        };
        assert_eq!(listed(3), ["1 true", "2 true", "3 true"]);
        assert_eq!(listed(6), ["2 false", "3 true"]);
        assert_eq!(listed(3601), ["3 false"]);
    }
}

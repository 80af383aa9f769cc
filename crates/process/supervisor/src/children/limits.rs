//! Resource limits, priority and CPUs. The master sets them on a child before its program starts.

use std::sync::OnceLock;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};
use settings::{Affinity, Main};
use shared_counters::Role;

use crate::assignment::Assignment;

/// Lifts the master's own soft limit to the hard one, which children then inherit. The usual soft
/// limit of 1024 exists for `select`, which nothing here uses.
pub fn raise_descriptor_limit() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
}

#[derive(Clone, Copy, Default)]
pub struct Limits {
    descriptors: Option<u64>,
    core: Option<u64>,
    priority: Option<i32>,
    cpus: Option<CpuSet>,
}

impl Limits {
    pub fn new(main: &Main, assignment: Assignment) -> Self {
        let common = Self {
            descriptors: main.worker_rlimit_nofile,
            core: main.worker_rlimit_core,
            ..Self::default()
        };
        if assignment.role != Role::Worker {
            return common;
        }
        let cpus = main.worker_cpu_affinity.as_ref().map(|affinity| {
            let mut set = CpuSet::new();
            cpus_of(affinity, assignment.index, allowed_cpus())
                .into_iter()
                .filter(|cpu| *cpu < CpuSet::MAX_CPU)
                .for_each(|cpu| set.set(cpu));
            set
        });
        Self { priority: main.worker_priority, cpus, ..common }
    }

    /// Runs between fork and exec, where nothing can be logged: [`Limits::report`] follows it.
    pub fn apply(&self) {
        for (resource, wanted) in self.resources() {
            let _ = setrlimit(resource, Rlimit { current: Some(wanted), maximum: Some(wanted) });
        }
        let _ = self.priority.map(|priority| rustix::process::setpriority_process(None, priority));
        let _ = self.cpus.map(|cpus| sched_setaffinity(None, &cpus));
    }

    /// Warns of each setting that the system did not grant to this new child.
    pub fn report(&self, pid: u32) {
        let pid = rustix::process::Pid::from_raw(pid as i32);
        let may_raise = rustix::process::geteuid().is_root()
            && rustix::thread::capabilities(None).is_ok_and(|sets| {
                sets.effective.contains(rustix::thread::CapabilitySet::SYS_RESOURCE)
            });
        for (resource, wanted) in self.resources().filter(|_| !may_raise) {
            if let Some(hard) = getrlimit(resource).maximum.filter(|hard| *hard < wanted) {
                let directive = if resource == Resource::Core {
                    "worker_rlimit_core"
                } else {
                    "worker_rlimit_nofile"
                };
                error_log::throttled!(
                    Warn,
                    "{directive} {wanted} is above the hard limit of {hard}, which stays in force"
                );
            }
        }
        if let Some(wanted) = self.priority.filter(|wanted| {
            rustix::process::getpriority_process(pid).is_ok_and(|got| got != *wanted)
        }) {
            error_log::throttled!(
                Warn,
                "worker_priority {wanted} was not granted; it needs root or CAP_SYS_NICE"
            );
        }
        if self.cpus.is_some_and(|wanted| sched_getaffinity(pid).is_ok_and(|got| got != wanted)) {
            error_log::throttled!(
                Warn,
                "worker_cpu_affinity names CPUs that this process cannot use"
            );
        }
    }

    fn resources(&self) -> impl Iterator<Item = (Resource, u64)> {
        [(Resource::Nofile, self.descriptors), (Resource::Core, self.core)]
            .into_iter()
            .filter_map(|(resource, wanted)| Some((resource, wanted?)))
    }
}

fn allowed_cpus() -> &'static [usize] {
    static ALLOWED: OnceLock<Vec<usize>> = OnceLock::new();
    ALLOWED.get_or_init(|| {
        sched_getaffinity(None)
            .map(|set| (0..CpuSet::MAX_CPU).filter(|cpu| set.is_set(*cpu)).collect())
            .unwrap_or_default()
    })
}

fn cpus_of(affinity: &Affinity, worker: usize, allowed: &[usize]) -> Vec<usize> {
    match affinity {
        Affinity::Sets(sets) => sets.get(worker).or(sets.last()).cloned().unwrap_or_default(),
        Affinity::Auto(listed) => {
            let cpus = if listed.is_empty() { allowed } else { listed };
            cpus.iter().cycle().nth(worker).copied().into_iter().collect()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn workers_take_cpus_in_turn_or_the_last_set() {
        let of = |affinity| [0, 1, 2].map(|worker| cpus_of(&affinity, worker, &[4, 6]));
        assert_eq!(of(Affinity::Auto(vec![])), [[4], [6], [4]]);
        assert_eq!(of(Affinity::Auto(vec![1, 2, 3])), [[1], [2], [3]]);
        assert_eq!(of(Affinity::Sets(vec![vec![0, 1], vec![2, 3]])), [[0, 1], [2, 3], [2, 3]]);
    }
}

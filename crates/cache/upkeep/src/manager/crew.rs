//! The threads that look after zones with several disks, so that none waits for another's disk.

use std::sync::{Arc, Weak};
use std::time::Duration;

use error_log::{OsError, throttled};

use super::clerk::Clerk;
use super::forms::Forms;
use super::keeper::Keeper;
use super::probe::Probe;
use crate::cache::Cache;

pub struct Crew {
    forms: Forms,
    posts: Vec<Post>,
}

struct Post {
    job: Job,
    cache: Cache,
    /// Held by its thread.
    alive: Weak<()>,
}

#[derive(Clone, Copy)]
enum Job {
    Clerk,
    Keeper,
    Probe,
}

impl Crew {
    pub fn new(caches: &[Cache], forms: &Forms) -> Crew {
        let mut posts = Vec::new();
        for cache in caches {
            let of_disks = cache
                .zone
                .disks()
                .flat_map(|disk| [Job::Keeper, Job::Probe].map(|job| (job, cache.on(disk))));
            let jobs = of_disks.chain([(Job::Clerk, cache.clone())]);
            posts.extend(jobs.map(|(job, cache)| Post { job, cache, alive: Weak::new() }));
        }
        Crew { forms: forms.clone(), posts }
    }

    /// Starts the threads that are not running.
    pub fn attend(&mut self) {
        for post in self.posts.iter_mut().filter(|post| post.alive.strong_count() == 0) {
            let (job, cache, forms, alive) =
                (post.job, post.cache.clone(), self.forms.clone(), Arc::new(()));
            post.alive = Arc::downgrade(&alive);
            let work = move || {
                let _alive = alive;
                match job {
                    Job::Clerk => repeat(Clerk::new(cache), Clerk::step),
                    Job::Keeper => repeat(Keeper::new(cache, forms), Keeper::step),
                    Job::Probe => repeat(Probe::new(cache), Probe::step),
                }
            };
            if let Err(error) = host::spawn("upkeep", work) {
                throttled!(
                    Crit,
                    zone = post.cache.name(),
                    "cannot start a thread ({})",
                    OsError(&error)
                );
            }
        }
    }
}

fn repeat<T>(mut worker: T, step: fn(&mut T) -> Duration) {
    loop {
        host::sleep(step(&mut worker));
    }
}

//! Whatever has happened, what the workers have sampled can be made into advice.

use cache_advice::{Cache, advise};
use cache_index::Time;

use crate::model::World;
use crate::server::Server;

pub fn check_advice(world: &World, server: &Server) {
    let (zone, inactive) = (server.zone(), std::time::Duration::from_secs(60));
    let complaint = match advise(server.samples, &Cache::of(zone, inactive), Time::now()) {
        Err(error) => error.to_string(),
        Ok(advice) if advice.advice.is_empty() => "it has no words".into(),
        Ok(advice) => {
            let history = world.history.borrow();
            let any_stored = history.answered().any(|(_, _, outcome)| outcome.is_stored);
            if advice.requests > 0 || !any_stored {
                return;
            }
            "it has counted no request".into()
        }
    };
    world.violate("Advice", None, complaint);
}

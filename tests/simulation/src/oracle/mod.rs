//! The laws of the cache, as tests of a history. They go by what clients and the origin saw.
//!
//! Private and most of Whole are checked by each client as it reads.

mod advice;
mod bounded;
mod fallback;
mod forward;
mod once;
mod purged;
mod tidy;
mod whole;

pub use advice::check_advice;
pub use bounded::watch_the_disk;
pub use tidy::{has_pending_rules, mess};

use crate::model::{History, Moment, World};

/// When a law was broken, for which object, and how.
type Breach = (Moment, usize, String);
type Law = fn(&World, &History) -> Vec<Breach>;

pub fn judge(world: &World) {
    let laws: [(_, Law); 6] = [
        ("Whole", whole::check),
        ("Purged", purged::check),
        ("Forward", forward::check),
        ("Fallback", fallback::check),
        ("Once", once::check),
        ("Tidy", tidy::check),
    ];
    for (law, check) in laws {
        let breaches = check(world, &world.history.borrow());
        for (at, object, account) in breaches {
            world.violate_at(at, law, Some(object), account);
        }
    }
}

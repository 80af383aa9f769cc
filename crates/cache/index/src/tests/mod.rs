//! Tests that reach inside the zone. Those of its public face are in `tests/`.

mod crashes;
mod damage;
pub(crate) mod death;
mod disks;
mod locks;
mod saved_format;
mod world;

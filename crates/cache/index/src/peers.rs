use crate::Waiters;

/// The way to the other processes that use a zone. A wake has no payload: whoever is woken looks at
/// the zone again.
pub trait Peers: Send + Sync {
    fn wake(&self, slot: u16);

    fn wake_manager(&self);

    fn wake_all(&self, waiters: Waiters) {
        waiters.for_each(|slot| self.wake(slot));
    }
}

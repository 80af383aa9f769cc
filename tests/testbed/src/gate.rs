use crate::wait_until;
use std::sync::{Arc, Condvar, Mutex};

/// Holds the origin until the test lets it go on. Clones are the same gate.
#[derive(Clone, Default)]
pub struct Gate(Arc<(Mutex<State>, Condvar)>);

#[derive(Default)]
struct State {
    open: bool,
    arrivals: usize,
}

impl Gate {
    /// A closed gate.
    pub fn new() -> Self {
        Self::default()
    }

    /// Lets through all who wait, and all who come later.
    pub fn open(&self) {
        self.0.0.lock().unwrap().open = true;
        self.0.1.notify_all();
    }

    /// Blocks until the gate is open.
    pub fn pass(&self) {
        let mut state = self.0.0.lock().unwrap();
        state.arrivals += 1;
        drop(self.0.1.wait_while(state, |state| !state.open));
    }

    /// How many have come to the gate so far.
    pub fn arrivals(&self) -> usize {
        self.0.0.lock().unwrap().arrivals
    }

    #[track_caller]
    pub fn wait_for_arrivals(&self, count: usize) {
        wait_until(&format!("{count} at the gate"), || self.arrivals() >= count);
    }
}

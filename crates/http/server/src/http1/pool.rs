//! Storage for the state of requests in progress, shared by all connections.

use std::cell::RefCell;
use std::pin::Pin;

const MOST_KEPT: usize = 256;

/// A pool of boxes for one kind of future.
///
/// A request's future is kilobytes large. Kept inside its connection's, it would make every idle
/// connection as large, and boxed anew it would cost an allocation each time.
pub struct FuturePool<F>(RefCell<Vec<Pin<Box<Option<F>>>>>);

impl<F: Future> FuturePool<F> {
    pub fn new() -> Self {
        Self(RefCell::new(Vec::new()))
    }

    /// Runs the future that `start` makes.
    #[inline]
    pub async fn run(&self, start: impl FnOnce() -> F) -> F::Output {
        let mut slot = self.0.borrow_mut().pop().unwrap_or_else(|| Box::pin(None));
        slot.set(Some(start()));
        let output = slot.as_mut().as_pin_mut().expect("the slot was just filled").await;
        slot.set(None);
        let mut spare = self.0.borrow_mut();
        if spare.len() < MOST_KEPT {
            spare.push(slot);
        }
        output
    }
}

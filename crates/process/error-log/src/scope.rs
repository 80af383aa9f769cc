//! Which set of targets the running task logs to, for `error_log` in a server or location.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::Pin;

thread_local! {
    static SELECTED: Cell<usize> = const { Cell::new(0) };
    static FILES_ONLY: Cell<bool> = const { Cell::new(false) };
}

/// Keeps what `log` logs off standard error, for a message that is printed there in another form.
pub fn in_files_only(log: impl FnOnce()) {
    FILES_ONLY.set(true);
    log();
    FILES_ONLY.set(false);
}

pub(crate) fn files_only() -> bool {
    FILES_ONLY.get()
}

/// Sends what the running task logs from now on to this set. The task must be [`scoped`].
#[inline]
pub fn select(set: usize) {
    SELECTED.set(set);
}

pub(crate) fn selected() -> usize {
    SELECTED.get()
}

/// Gives a task a selection of its own, which starts as the caller's and is kept across awaits.
///
/// It takes a pinned task, as in `scoped(pin!(task))`, so that a large future is not held twice.
pub fn scoped<F: Future + Unpin>(mut task: F) -> impl Future<Output = F::Output> {
    let mut own = selected();
    poll_fn(move |context| {
        let outer = SELECTED.replace(own);
        let poll = Pin::new(&mut task).poll(context);
        own = SELECTED.replace(outer);
        poll
    })
}

//! Blocking work as a coroutine, which gives way to the rest at each sleep and each access to the disk.
#![allow(unsafe_code)]

use std::cell::{Cell, RefCell};
use std::ptr::NonNull;
use std::time::Duration;

use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, CoroutineResult, Yielder};

const STACK: usize = 512 << 10;

thread_local! {
    /// That of the coroutine which is running, if one is.
    static YIELDER: Cell<Option<NonNull<Yielder<(), Duration>>>> = const { Cell::new(None) };
    static STACKS: RefCell<Vec<DefaultStack>> = const { RefCell::new(Vec::new()) };
}

pub async fn blocking<T: 'static>(work: impl FnOnce() -> T + 'static) -> T {
    let stack = STACKS.with_borrow_mut(Vec::pop);
    let stack = stack.unwrap_or_else(|| DefaultStack::new(STACK).expect("a stack"));
    let mut thread = Coroutine::with_stack(stack, |yielder, ()| {
        YIELDER.set(Some(NonNull::from(yielder)));
        work()
    });
    loop {
        let step = thread.resume(());
        YIELDER.set(None);
        match step {
            CoroutineResult::Yield(Duration::ZERO) => tokio::task::yield_now().await,
            CoroutineResult::Yield(span) => tokio::time::sleep(span).await,
            CoroutineResult::Return(value) => {
                STACKS.with_borrow_mut(|stacks| stacks.push(thread.into_stack()));
                return value;
            }
        }
    }
}

/// Outside a coroutine, as while a process starts, it takes no time.
pub(super) fn pause(span: Duration) {
    if let Some(yielder) = YIELDER.take() {
        // SAFETY: it is set only while its coroutine runs, on whose stack it lives.
        unsafe { yielder.as_ref() }.suspend(span);
        YIELDER.set(Some(yielder));
    }
}

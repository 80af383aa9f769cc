//! Short jobs that share one trip to the pool.

use std::cell::RefCell;

use tokio::sync::oneshot;

use crate::offload;

/// With more, the first would wait too long for the last, and other threads would stand idle.
const LARGEST_BATCH: usize = 16;

/// Does the work in the pool, and returns what hands its result over on the event loop.
type Job = Box<dyn FnOnce() -> Delivery + Send>;
type Delivery = Box<dyn FnOnce() + Send>;

thread_local! {
    static GATHERED: RefCell<Vec<Job>> = const { RefCell::new(Vec::new()) };
}

/// As [`offload`], for work that seldom waits for the device, such as writing a small file.
///
/// Waking a thread and being woken by it costs as much as such a job. So all those from one turn of
/// the event loop go together. It must be called within a `LocalSet`.
pub async fn offload_batched<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    if host::replacement().is_some() {
        // Its processes share one thread, and must not share a batch.
        return offload(work).await;
    }
    let (sender, result) = oneshot::channel();
    let job: Job = Box::new(move || {
        let value = work();
        Box::new(move || drop(sender.send(value)))
    });
    let is_first = GATHERED.with_borrow_mut(|jobs| {
        jobs.push(job);
        jobs.len() == 1
    });
    if is_first {
        tokio::task::spawn_local(dispatch());
    }
    result.await.expect("a job in the same batch panicked")
}

/// Runs after the tasks that were already due, by when they have added their jobs.
async fn dispatch() {
    let mut jobs = GATHERED.take().into_iter();
    while jobs.len() > 0 {
        let batch: Vec<_> = jobs.by_ref().take(LARGEST_BATCH).collect();
        tokio::task::spawn_local(async {
            let deliveries: Vec<_> = offload(|| batch.into_iter().map(|job| job()).collect()).await;
            deliveries.into_iter().for_each(|deliver| deliver());
        });
    }
}

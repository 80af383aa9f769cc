//! A connection's requests that have to wait, and so have tasks of their own.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, Waker};

use tokio::task::spawn_local;

use crate::cutoff::Cutoff;

pub(crate) struct Running {
    /// By stream.
    tasks: RefCell<BTreeMap<u32, Waker>>,
    /// The connection's task, to be woken when the last has ended.
    connection: Waker,
}

impl Running {
    pub fn new(connection: Waker) -> Rc<Self> {
        Rc::new(Self { tasks: RefCell::default(), connection })
    }

    pub fn count(&self) -> usize {
        self.tasks.borrow().len()
    }

    /// A hit is answered on the spot, and shares its write with the others that came in with it.
    pub fn start(
        self: &Rc<Self>,
        cx: &mut Context<'_>,
        stream: u32,
        exchange: impl Future<Output = ()> + 'static,
    ) {
        let mut exchange = error_log::scoped(Box::pin(exchange));
        if Pin::new(&mut exchange).poll(cx).is_ready() {
            return;
        }
        self.tasks.borrow_mut().insert(stream, Waker::noop().clone());
        let place = Place { running: self.clone(), stream };
        spawn_local(async move {
            let task = poll_fn(|cx| Poll::Ready(cx.waker().clone())).await;
            place.running.tasks.borrow_mut().insert(place.stream, task);
            exchange.await;
            drop(place);
        });
    }

    /// Waits for the requests that outlast their connection, and passes a cutoff on to them.
    pub async fn ended(&self, cutoff: Cutoff) {
        poll_fn(|_| {
            let tasks = self.tasks.borrow();
            if cutoff.has_come() {
                tasks.values().for_each(Waker::wake_by_ref);
            }
            if tasks.is_empty() { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
    }
}

struct Place {
    running: Rc<Running>,
    stream: u32,
}

impl Drop for Place {
    fn drop(&mut self) {
        let mut tasks = self.running.tasks.borrow_mut();
        tasks.remove(&self.stream);
        if tasks.is_empty() {
            self.running.connection.wake_by_ref();
        }
    }
}

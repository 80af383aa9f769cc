//! HTTP/1 connections: one request after another.

mod closing;
mod exchange;
mod head;
mod link;
mod output;
mod send;
mod slots;

use std::future::poll_fn;
use std::rc::Rc;
use std::task::Poll;
use std::time::Duration;

pub use head::connection_token;
pub use link::Link;

use self::slots::Slots;
use crate::connection::Connection;
use crate::transport::Stream;
use crate::worker::{IdleTimer, Seat};

/// Starts a task for each connection.
#[derive(Clone)]
pub struct Server(Rc<dyn Fn(Rc<Link>)>);

impl Server {
    pub fn new() -> Self {
        // The type of the pool has no name, so a closure holds it.
        let slots = Rc::new(Slots::new());
        Self(Rc::new(move |link| {
            tokio::task::spawn_local(serve(link, slots.clone(), exchange::run));
        }))
    }

    pub fn spawn(&self, connection: Connection, stream: Stream, seat: Seat) {
        self.0(Rc::new(Link::new(connection, stream, seat)));
    }
}

/// `exchange` serves one request, and says how long to wait for another, if at all.
async fn serve<F>(link: Rc<Link>, slots: Rc<Slots<F>>, exchange: impl Fn(Rc<Link>) -> F)
where
    F: Future<Output = Option<Duration>>,
{
    let mut timer = IdleTimer::default();
    let connection = &link.connection;
    let mut patience = connection.worker.config[connection.server_id].head.timeout;
    link.seat.watch(&poll_fn(|cx| Poll::Ready(cx.waker().clone())).await);
    loop {
        let begun = poll_fn(|cx| match link.poll_request(cx) {
            Poll::Ready(begun) => Poll::Ready(begun),
            Poll::Pending => timer.poll_until(cx, link.seat.idle_until(patience)).map(|()| false),
        });
        // The event loop may not have heard of a request that arrived as the time ran out.
        if !begun.await && !link.has_late_request() {
            return link.close_idle();
        }
        match error_log::scoped(std::pin::pin!(slots.run(|| exchange(link.clone())))).await {
            Some(timeout) => patience = timeout,
            None => return,
        }
        link.seat.rest();
    }
}

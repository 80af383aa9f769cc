//! HTTP/1 connections: one request after another.

mod closing;
mod downstream;
mod exchange;
mod head;
mod output;
mod pool;
mod send;
mod session;

use std::future::poll_fn;
use std::rc::Rc;
use std::task::Poll;
use std::time::Duration;

use self::pool::FuturePool;
use self::session::Session;
use crate::connection::Connection;
use crate::idle::IdleTimer;
use crate::open::Registration;
use crate::service::Service;
use crate::transport::Stream;

/// Starts a task for each connection.
pub struct Spawner(Rc<dyn Fn(Rc<Session>)>);

impl Spawner {
    pub fn new<S: Service>(service: &'static S) -> Self {
        // The type of the pool has no name, so a closure holds it.
        let pool = Rc::new(FuturePool::new());
        Self(Rc::new(move |session| {
            tokio::task::spawn_local(serve(session, pool.clone(), move |session| {
                exchange::run(service, session)
            }));
        }))
    }

    pub fn spawn(&self, connection: Connection, stream: Stream, registration: Registration) {
        self.0(Rc::new(Session::new(connection, stream, registration)));
    }
}

/// `exchange` serves one request, and says how long to wait for another, if at all.
async fn serve<F>(
    session: Rc<Session>,
    pool: Rc<FuturePool<F>>,
    exchange: impl Fn(Rc<Session>) -> F,
) where
    F: Future<Output = Option<Duration>>,
{
    let mut timer = IdleTimer::default();
    let mut patience = session.connection.server.head.timeout;
    session.registration.watch(&poll_fn(|cx| Poll::Ready(cx.waker().clone())).await);
    loop {
        let begun = poll_fn(|cx| match session.poll_request(cx) {
            Poll::Ready(begun) => Poll::Ready(begun),
            Poll::Pending => {
                timer.poll_until(cx, session.registration.idle_until(patience)).map(|()| false)
            }
        });
        // The event loop may not have heard of a request that arrived as the time ran out.
        if !begun.await && !session.has_late_request() {
            return session.close_idle();
        }
        match error_log::scoped(std::pin::pin!(pool.run(|| exchange(session.clone())))).await {
            Some(timeout) => patience = timeout,
            None => return,
        }
        session.registration.rest();
    }
}

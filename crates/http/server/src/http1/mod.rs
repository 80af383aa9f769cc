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
use std::pin::pin;
use std::rc::Rc;
use std::task::Poll;

use settings::ClientSettings;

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

/// `exchange` serves one request, and returns its settings if another may follow.
async fn serve<F>(
    session: Rc<Session>,
    pool: Rc<FuturePool<F>>,
    exchange: impl Fn(Rc<Session>) -> F,
) where
    F: Future<Output = Option<&'static ClientSettings>>,
{
    let mut timer = IdleTimer::default();
    let mut last: Option<&ClientSettings> = None;
    session.registration.watch(&poll_fn(|cx| Poll::Ready(cx.waker().clone())).await);
    loop {
        let begun = poll_fn(|cx| match session.poll_request(cx) {
            Poll::Ready(begun) => Poll::Ready(begun),
            Poll::Pending => {
                let patience =
                    last.map_or(session.connection.server.head.timeout, |it| it.keepalive_timeout);
                timer.poll_until(cx, session.registration.idle_until(patience)).map(|()| false)
            }
        });
        // The event loop may not have heard of a request that arrived as the time ran out.
        if !begun.await && !session.has_late_request() {
            return Box::pin(closing::close_idle(&session, last)).await;
        }
        let exchange = pin!(pool.run(|| exchange(session.clone())));
        match error_log::scoped(session.registration.cutoff().guard(exchange)).await {
            Ok(Some(settings)) => last = Some(settings),
            _ => return,
        }
        session.registration.rest();
    }
}

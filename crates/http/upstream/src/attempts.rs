//! Offers a request to one server after another, as `proxy_next_upstream` allows.

use std::time::Instant;

use bytes::Bytes;
use wire::Head;

use crate::active::ActiveConnection;
use crate::balance::{Group, Lease, Selection};
use crate::connection::Connection;
use crate::error::{Cause, Failure, Phase, TryError};
use crate::exchange::exchange;
use crate::head::FinalHead;
use crate::pool::PoolKey;
use crate::request::OriginRequest;
use crate::response_body::ResponseBody;
use crate::tries::{ActiveTry, Observer};

pub struct OriginResponse {
    pub head: Head,
    /// The head as a cache file stores it.
    pub stored_head: Bytes,
    pub body: ResponseBody,
}

/// What became of one try.
struct Outcome {
    result: Result<(FinalHead, Connection), TryError>,
    /// Whether the origin may have seen the request.
    was_sent: bool,
    /// Whether a kept connection turned out to be closed, which says nothing about the server.
    was_stale: bool,
}

impl OriginRequest<'_> {
    pub async fn send(mut self, observer: &mut impl Observer) -> Result<OriginResponse, Failure> {
        let started = Instant::now();
        let mut selection = Selection::new(self.group, self.affinity);
        let (mut tries, mut again) = (0, None);
        loop {
            let (is_retry, may_reuse) = (tries > 0 || again.is_some(), again.is_none());
            let lease = again.take().or_else(|| selection.next());
            let (lease, record) = begin_try(self.group, lease, is_retry, observer)?;
            let location = std::ptr::from_ref(self.settings).addr();
            let key = PoolKey {
                server: lease.server().label.clone(),
                connect_options: self.connect_options.clone(),
                location,
            };
            let outcome =
                self.try_server(&lease, may_reuse.then_some(&key), &record, observer).await;
            tries += u32::from(!outcome.was_stale);
            let may_repeat = self.may_repeat(outcome.was_sent, tries, started);
            let on = &self.settings.next_upstream;

            match outcome.result {
                Ok((final_head, connection)) => {
                    let status = final_head.head.status;
                    record.answered(status);
                    if !(may_repeat && on.statuses.contains(&status) && selection.has_more()) {
                        lease.succeeded();
                        let read_timeout = self.settings.read_timeout;
                        let origin = ActiveConnection { connection, lease, record, read_timeout };
                        let FinalHead { head, stored, content, first, keep_alive } = final_head;
                        let reuse = (keep_alive && self.keep_alive).then_some(key);
                        let body = ResponseBody { origin, content, first, reuse };
                        return Ok(OriginResponse { head, stored_head: stored, body });
                    }
                    if status == 403 || status == 404 { lease.succeeded() } else { lease.failed() }
                }
                Err(error) => {
                    let failure = error.cause.failure();
                    record.failed(failure);
                    if outcome.was_stale && may_repeat && on.error {
                        again = Some(lease);
                        continue;
                    }
                    observer.failed(&error, &record.server);
                    let is_listed = match failure {
                        Failure::Error => on.error,
                        Failure::Timeout => on.timeout,
                        Failure::InvalidHeader => on.invalid_header,
                        Failure::NoLiveUpstream | Failure::Refused(_) => return Err(failure),
                    };
                    if !outcome.was_stale {
                        lease.failed();
                    }
                    if !(may_repeat && is_listed && selection.has_more()) {
                        return Err(failure);
                    }
                }
            }
        }
    }

    fn may_repeat(&self, was_sent: bool, tries: u32, started: Instant) -> bool {
        let is_harmless = self.is_idempotent || self.settings.next_upstream_non_idempotent;
        (!was_sent || (is_harmless && self.upload.can_repeat()))
            && self.settings.allows_another_try(tries, started.elapsed())
    }

    /// Uses a kept connection that suits `key` if there is one, and otherwise opens one.
    async fn try_server(
        &mut self,
        lease: &Lease,
        key: Option<&PoolKey>,
        record: &ActiveTry,
        observer: &mut impl Observer,
    ) -> Outcome {
        let kept = self.group.pool.as_ref().zip(key).and_then(|(pool, key)| pool.take(key));
        let was_kept = kept.is_some();
        let mut connection = match kept {
            Some(connection) => connection,
            None => match Box::pin(Connection::open(
                &lease.server().address,
                &self.connect_options,
                self.settings.connect_timeout,
            ))
            .await
            {
                Ok(connection) => connection,
                Err(error) => {
                    return Outcome { result: Err(error), was_sent: false, was_stale: false };
                }
            },
        };
        record.connected();
        let result = exchange(&mut connection, self, record, observer).await;
        let was_cut = result.as_ref().is_err_and(|it| it.cause.failure() == Failure::Error);
        let was_stale = was_kept && was_cut && record.bytes_received.get() == 0;
        Outcome {
            result: result.map(|final_head| (final_head, connection)),
            was_sent: true,
            was_stale,
        }
    }
}

/// Puts a try on record: at the server that was chosen, or as one for which there was none.
pub(crate) fn begin_try(
    group: &Group,
    lease: Option<Lease>,
    is_retry: bool,
    observer: &mut impl Observer,
) -> Result<(Lease, ActiveTry), Failure> {
    let Some(lease) = lease else {
        let record = ActiveTry::start(group.name.clone(), is_retry, observer);
        record.failed(Failure::NoLiveUpstream);
        observer.failed(&Phase::Connecting.error(Cause::NoLiveUpstream), &record.server);
        return Err(Failure::NoLiveUpstream);
    };
    let record = ActiveTry::start(lease.server().label.clone(), is_retry, observer);
    Ok((lease, record))
}

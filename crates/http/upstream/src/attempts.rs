//! Offers a request to one server after another, as `proxy_next_upstream` allows.

use bytes::Bytes;
use wire::Head;

use crate::active::ActiveConnection;
use crate::balance::Lease;
use crate::connection::Connection;
use crate::error::{Failure, TryError};
use crate::exchange::exchange;
use crate::head::FinalHead;
use crate::pool::PoolKey;
use crate::request::OriginRequest;
use crate::response_body::ResponseBody;
use crate::tries::{ActiveTry, Observer};
use crate::turns::{Setback, Turn, Turns};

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
    /// As in [`Setback`].
    was_stale: bool,
}

impl OriginRequest<'_> {
    pub async fn send(mut self, observer: &mut impl Observer) -> Result<OriginResponse, Failure> {
        let mut turns = Turns::new(self.group, self.affinity, self.settings).avoiding(self.avoided);
        loop {
            let turn = turns.begin(observer)?;
            let location = std::ptr::from_ref(self.settings).addr();
            let key = PoolKey {
                server: turn.lease.server().label.clone(),
                connect_options: self.connect_options.clone(),
                location,
            };
            let Outcome { result, was_sent, was_stale } = self
                .try_server(&turn.lease, turn.may_reuse.then_some(&key), &turn.record, observer)
                .await;
            let (may_repeat, on) = (!was_sent || self.can_repeat(), &self.settings.next_upstream);

            match result {
                Ok((final_head, connection)) => {
                    let (Turn { lease, record, .. }, status) = (turn, final_head.head.status);
                    record.answered(status);
                    if !(may_repeat && on.statuses.contains(&status) && turns.has_next()) {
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
                    let is_listed = match error.cause.failure() {
                        Failure::Error => on.error,
                        Failure::Timeout => on.timeout,
                        Failure::InvalidHeader => on.invalid_header,
                        Failure::NoLiveUpstream | Failure::Refused(_) => false,
                    };
                    let may_repeat = may_repeat && is_listed;
                    turns.fail(turn, Setback { error, may_repeat, was_stale }, observer)?;
                }
            }
        }
    }

    /// Whether it may be sent again after an origin may have seen it.
    fn can_repeat(&self) -> bool {
        (self.is_idempotent || self.settings.next_upstream_non_idempotent)
            && self.upload.can_repeat()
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

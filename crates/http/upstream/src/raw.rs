//! A connection to one of a group's servers, for bytes that are not ours to read.

use std::net::SocketAddr;
use std::os::fd::OwnedFd;
use std::rc::Rc;
use std::time::Instant;

use settings::{Address, Gateway};

use crate::attempts::begin_try;
use crate::balance::{Affinity, Group, Lease, Selection};
use crate::connection::{ConnectOptions, connect};
use crate::error::{Cause, Failure, Phase};
use crate::tries::{ActiveTry, Observer};

pub struct RawRequest<'a> {
    pub group: &'a Rc<Group>,
    pub affinity: Affinity<'a>,
    pub settings: &'a Gateway,
    pub connect_options: ConnectOptions,
    pub next_upstream: bool,
    /// What the client connected to.
    pub arrived_at: Option<SocketAddr>,
}

/// The server's share of `max_conns`, and the record of the try. Both end when this is dropped.
pub struct RawOrigin {
    _lease: Lease,
    record: ActiveTry,
}

impl RawOrigin {
    pub fn count_sent(&self, count: usize) {
        self.record.bytes_sent.add(count);
    }

    pub fn count_received(&self, count: usize) {
        if self.record.bytes_received.get() == 0 {
            self.record.began_to_answer();
        }
        self.record.bytes_received.add(count);
    }
}

impl RawRequest<'_> {
    /// Tries the servers in turn. The socket is non-blocking.
    pub async fn connect(
        self,
        observer: &mut impl Observer,
    ) -> Result<(OwnedFd, RawOrigin), Failure> {
        let (started, mut tries) = (Instant::now(), 0);
        let mut selection = Selection::new(self.group, self.affinity);
        loop {
            let (lease, record) = begin_try(self.group, selection.next(), tries > 0, observer)?;
            tries += 1;
            let cause = match self.open(&lease.server().address).await {
                Ok(socket) => {
                    record.connected();
                    lease.succeeded();
                    return Ok((socket, RawOrigin { _lease: lease, record }));
                }
                Err(cause) => cause,
            };
            let failure = cause.failure();
            record.failed(failure);
            observer.failed(&Phase::Connecting.error(cause), &record.server);
            if let Failure::Refused(_) = failure {
                return Err(failure);
            }
            lease.failed();
            let may_go_on =
                self.next_upstream && self.settings.allows_another_try(tries, started.elapsed());
            if !(may_go_on && selection.has_more()) {
                return Err(failure);
            }
        }
    }

    async fn open(&self, address: &Address) -> Result<OwnedFd, Cause> {
        // Nothing in the bytes counts hops, so the session would come round for ever.
        if let (Address::Tcp(to), Some(own)) = (address, self.arrived_at)
            && leads_to(*to, own)
        {
            return Err(Cause::Loop);
        }
        let connecting = connect(address, &self.connect_options);
        let connected = tokio::time::timeout(self.settings.connect_timeout, connecting).await??;
        connected.into_descriptor().map_err(Cause::local("epoll_ctl()"))
    }
}

/// Name servers that block a name give it `0.0.0.0` or `::`, which the kernel takes for loopback.
fn leads_to(to: SocketAddr, own: SocketAddr) -> bool {
    let [ip, own_ip] = [to, own].map(|it| it.ip().to_canonical());
    to.port() == own.port() && (ip == own_ip || (ip.is_unspecified() && own_ip.is_loopback()))
}

//! A connection to one of a group's servers, for bytes that are not ours to read.

use std::net::SocketAddr;
use std::os::fd::OwnedFd;
use std::rc::Rc;

use settings::{Address, Gateway};

use crate::balance::{Affinity, Group, Lease};
use crate::connection::{ConnectOptions, connect};
use crate::error::{Cause, Failure, Phase};
use crate::tries::{ActiveTry, Observer};
use crate::turns::{Setback, Turns};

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
        let mut turns = Turns::new(self.group, self.affinity, self.settings);
        loop {
            let turn = turns.begin(observer)?;
            match self.open(&turn.lease.server().address).await {
                Ok(socket) => {
                    turn.record.connected();
                    turn.lease.succeeded();
                    return Ok((socket, RawOrigin { _lease: turn.lease, record: turn.record }));
                }
                Err(cause) => {
                    let (error, may_repeat) = (Phase::Connecting.error(cause), self.next_upstream);
                    turns.fail(turn, Setback { error, may_repeat, was_stale: false }, observer)?;
                }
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

//! What happened to a request. It is written for variables, logs and metrics to read.

use std::cell::Cell;
use std::rc::Rc;

use cache_rules::{Reason, Status};
use http_server::Sent;
use settings::{CacheId, Coding};
use upstream::Try;
use wire::{Head, Scratch};

#[derive(Default)]
pub struct Record {
    pub limit_req: Option<LimitStatus>,
    pub limit_conn: Option<LimitStatus>,
    pub cache: CacheRecord,
    pub upstream: UpstreamRecord,
    /// What compression made of the body.
    pub compression: Option<(Coding, filters::coding::Ratio)>,
    pub sent: Sent,
    /// Present if this stands for a session of `stream`.
    pub session: Option<Box<SessionRecord>>,
}

#[derive(Default)]
pub struct SessionRecord {
    pub bytes_received: u64,
    /// What `ssl_preread` found.
    pub offer: tls::preread::Offer,
}

#[derive(Default)]
pub struct CacheRecord {
    pub zone: Option<CacheId>,
    pub status: Option<Status>,
    pub reason: Option<Reason>,
    pub key: Scratch,
    pub age: Option<u64>,
    /// The validators of the entry that is being revalidated.
    pub etag: Scratch,
    pub last_modified: Scratch,
    /// `$slice_range` has been read, so a 206 answers it and not the client's `Range`.
    pub used_slice_range: Cell<bool>,
}

impl CacheRecord {
    /// Forgets the cache of an earlier location.
    #[inline]
    pub fn begin(&mut self, zone: CacheId) {
        (self.zone, self.status, self.reason, self.age) = (Some(zone), None, None, None);
    }
}

/// What a request has had from origins, also before an internal redirect.
#[derive(Default)]
pub struct UpstreamRecord {
    pub tries: Vec<Rc<Try>>,
    /// The last head from an origin or the cache, with all its fields.
    pub head: Option<Rc<Head>>,
    /// A variable has been read that has no value until the origin is asked.
    pub was_read: Cell<bool>,
    /// `proxy_no_cache` is being asked about `head`.
    pub is_on_trial: bool,
}

impl UpstreamRecord {
    /// The head that `$status` and `$sent_http_*` tell of in place of the client's, which is made later.
    pub fn head_on_trial(&self) -> Option<&Head> {
        self.was_read.set(true);
        self.head.as_deref().filter(|_| self.is_on_trial)
    }

    /// The status of the last try, if an origin answered it.
    pub fn status(&self) -> Option<u16> {
        let last = self.tries.last()?;
        last.header_time.get().and(last.status.get())
    }
}

/// `$limit_req_status` and `$limit_conn_status`.
#[derive(Clone, Copy, Debug)]
pub enum LimitStatus {
    Passed,
    Delayed,
    Rejected,
    DelayedDryRun,
    RejectedDryRun,
}

impl LimitStatus {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Passed => "PASSED",
            Self::Delayed => "DELAYED",
            Self::Rejected => "REJECTED",
            Self::DelayedDryRun => "DELAYED_DRY_RUN",
            Self::RejectedDryRun => "REJECTED_DRY_RUN",
        }
    }
}

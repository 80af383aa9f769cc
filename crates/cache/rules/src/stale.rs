//! What may be done with a response that is no longer fresh.

use settings::Gateway;
use wire::{Head, Headers};

use crate::lifetime::Directives;
use crate::{Exchange, Lifetime, Millis};

/// How a refresh went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trouble {
    Error,
    Timeout,
    InvalidHeader,
    /// The origin answered with this status.
    Status(u16),
}

/// The permissions of one stale response at one moment.
#[derive(Clone, Copy)]
pub struct Stale<'a> {
    settings: &'a Gateway,
    /// `proxy_cache_use_stale` applies.
    by_configuration: bool,
    in_updating_window: bool,
    in_error_window: bool,
}

impl<'a> Stale<'a> {
    /// `stored` is when `response` arrived.
    pub fn new(
        response: &Head,
        lifetime: Lifetime,
        stored: Millis,
        now: Millis,
        settings: &'a Gateway,
    ) -> Self {
        let directives = Directives::of(&response.headers, settings);
        let Directives { control, accel, .. } = directives;
        let revalidates =
            settings.cache.strict && (control.must_revalidate || control.proxy_revalidate);
        let allowed = accel.is_some() || !(control.no_cache || revalidates);
        // What never was fresh was stored only to be revalidated.
        let arrival = Exchange {
            key: b"",
            request: &Headers::new(),
            response,
            sent: stored,
            received: stored,
        };
        let was_fresh = accel.is_some()
            || !directives.expiry(&arrival, settings).is_ok_and(|expires| expires <= stored);
        let overdue = now.saturating_sub(lifetime.expires).max(0);
        let within = |seconds: i64| allowed && overdue < seconds.saturating_mul(1000);
        Self {
            settings,
            by_configuration: allowed && was_fresh,
            in_updating_window: within(lifetime.while_updating),
            in_error_window: within(lifetime.if_error),
        }
    }

    /// Whether it may be served while another request refreshes it.
    pub fn while_updating(self) -> bool {
        self.in_updating_window || (self.by_configuration && self.settings.cache.use_stale_updating)
    }

    /// Whether it may also be served to the request that starts the refresh.
    pub fn updates_in_background(self) -> bool {
        match self.settings.cache.background_update {
            Some(enabled) => enabled && self.while_updating(),
            None => self.in_updating_window,
        }
    }

    /// Whether it is served in place of `trouble`. As in nginx, `stale-if-error` covers an origin
    /// that gives no answer, and statuses are left to `proxy_cache_use_stale`.
    pub fn covers(self, trouble: Trouble) -> bool {
        let cases = &self.settings.cache.use_stale;
        let configured = match trouble {
            Trouble::Error => cases.error,
            Trouble::Timeout => cases.timeout,
            Trouble::InvalidHeader => cases.invalid_header,
            Trouble::Status(status) => cases.statuses.contains(&status),
        };
        let unanswered = !matches!(trouble, Trouble::Status(_));
        (self.by_configuration && configured) || (self.in_error_window && unanswered)
    }

    /// Whether it is served while no server is asked, so that it is not known how one would fail.
    pub fn covers_outage(self) -> bool {
        let statuses = [500, 502, 503, 504].map(Trouble::Status);
        let unanswered = [Trouble::Error, Trouble::Timeout, Trouble::InvalidHeader];
        unanswered.into_iter().chain(statuses).any(|trouble| self.covers(trouble))
    }

    /// Whether there is any failure of the origin that it could yet stand in for.
    pub fn is_fallback(self) -> bool {
        let cases = &self.settings.cache.use_stale;
        let configured =
            cases.error || cases.timeout || cases.invalid_header || !cases.statuses.is_empty();
        self.in_updating_window || self.in_error_window || (self.by_configuration && configured)
    }

    /// Whether it is kept after an answer with `status` that could not be stored.
    pub fn survives(self, status: u16) -> bool {
        let cache = &self.settings.cache;
        // What a credential fetched is not disowned by a request that lacks one. But a copy that is
        // served while it updates would then outlive every credential.
        let is_challenge = status == 401 && cache.authorized && !self.while_updating();
        !cache.drop_stale || ((is_failure(status) || is_challenge) && self.is_fallback())
    }
}

/// Whether a status tells of the origin's own state, and says nothing about the object.
pub fn is_failure(status: u16) -> bool {
    matches!(status, 408 | 429 | 500..)
}

impl Trouble {
    /// A number for it that processes can share.
    pub fn code(self) -> u16 {
        match self {
            Self::Error => 0,
            Self::Timeout => 1,
            Self::InvalidHeader => 2,
            Self::Status(status) => status,
        }
    }

    pub fn from_code(code: u16) -> Self {
        match code {
            0 => Self::Error,
            1 => Self::Timeout,
            2 => Self::InvalidHeader,
            status => Self::Status(status),
        }
    }
}

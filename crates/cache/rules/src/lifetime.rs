//! How long a response stays fresh, and who says so.

use std::time::Duration;

use settings::Gateway;
use wire::{Head, Headers};

use crate::control::{self, Control};
use crate::{Exchange, Millis, Reason, date};

/// The statuses that may be given a heuristic lifetime (RFC 9110, 15.1).
const CACHEABLE_BY_DEFAULT: [u16; 12] =
    [200, 203, 204, 206, 300, 301, 308, 404, 405, 410, 414, 501];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Lifetime {
    /// The first moment at which the response is stale.
    pub expires: Millis,
    /// For how many seconds after that it may be served while it is refreshed.
    pub while_updating: i64,
    /// For how many seconds after that it may stand in for an origin that fails.
    pub if_error: i64,
}

/// The directives in force for a response.
pub(crate) struct Directives {
    pub control: Control,
    /// `CDN-Cache-Control` spoke, so `Expires` does not.
    targeted: bool,
    /// `X-Accel-Expires`, which overrules all else.
    pub accel: Option<Accel>,
}

#[derive(Clone, Copy)]
pub(crate) enum Accel {
    For(i64),
    Until(i64),
}

impl Directives {
    pub fn of(headers: &Headers, settings: &Gateway) -> Self {
        let ignored = &settings.ignore_headers;
        let targeted =
            settings.cache.cdn_control.then(|| Control::parse_targeted(headers)).flatten();
        let control = match targeted {
            Some(control) => control,
            None if ignored.cache_control => Control::default(),
            None => Control::parse(headers, settings.cache.strict),
        };
        let accel = headers.get("X-Accel-Expires").filter(|_| !ignored.x_accel_expires);
        let accel = accel.and_then(|value| match value.strip_prefix(b"@") {
            Some(moment) => Some(Accel::Until(wire::text::parse_number(moment)? as i64)),
            None => control::seconds(value).map(Accel::For),
        });
        Self { control, targeted: targeted.is_some(), accel }
    }

    /// When the response goes stale. The origin's lifetimes are shortened by its `Age`; the
    /// operator's (`X-Accel-Expires` and `proxy_cache_valid`) are not.
    pub fn expiry(&self, exchange: &Exchange, settings: &Gateway) -> Result<Millis, Reason> {
        let (response, now) = (exchange.response, exchange.received);
        let aged = |lifetime: Millis| now + lifetime - age_on_arrival(exchange, settings);
        match self.accel {
            Some(Accel::For(0)) => return Err(Reason::ZeroLifetime),
            Some(Accel::For(seconds)) => return Ok(now + seconds * 1000),
            Some(Accel::Until(moment)) => return Ok(moment.saturating_mul(1000)),
            None if self.control.no_cache => return Ok(now),
            None => {}
        }
        if let Some(seconds) = self.control.s_maxage.or(self.control.max_age) {
            return Ok(aged(seconds * 1000));
        }
        let date_of =
            |name| Some(date::parse(response.headers.get(name)?, settings.cache.strict)? * 1000);
        if !self.targeted
            && !settings.ignore_headers.expires
            && response.headers.contains("Expires")
        {
            let Some(expires) = date_of("Expires") else { return Ok(now) };
            let date = date_of("Date").filter(|_| settings.cache.age).unwrap_or(now);
            // Whichever of the two clocks is ahead, the response does not outlive its welcome.
            return Ok(aged(expires - date).min(expires));
        }
        match configured_lifetime(response.status, settings) {
            Some(Duration::ZERO) => return Err(Reason::ZeroLifetime),
            Some(lifetime) => return Ok(now.saturating_add(millis(lifetime))),
            None => {}
        }
        let allowed = CACHEABLE_BY_DEFAULT.contains(&response.status) || self.control.public;
        let heuristic = settings.cache.heuristic.filter(|_| allowed).ok_or(Reason::NoLifetime)?;
        let modified = date_of("Last-Modified").ok_or(Reason::NoLifetime)?;
        let unchanged_for = date_of("Date").unwrap_or(now) - modified;
        Ok(aged((unchanged_for / 100 * i64::from(heuristic.percent)).min(millis(heuristic.max))))
    }
}

fn millis(span: Duration) -> Millis {
    span.as_millis().try_into().unwrap_or(Millis::MAX)
}

/// What `proxy_cache_valid` says of `status`.
pub fn configured_lifetime(status: u16, settings: &Gateway) -> Option<Duration> {
    let applies = |only: &Option<u16>| only.is_none_or(|only| only == status);
    settings.cache.valid.iter().find(|(only, _)| applies(only)).map(|&(_, lifetime)| lifetime)
}

/// The seconds that a response had already spent in other caches when it arrived.
pub fn initial_age(response: &Head) -> Option<i64> {
    control::seconds(response.headers.list("Age").next()?)
}

/// RFC 9111's corrected age value. A response with no `Age` is first-hand however slowly the origin
/// made it, and a skewed `Date` does not age it.
fn age_on_arrival(exchange: &Exchange, settings: &Gateway) -> Millis {
    let age = initial_age(exchange.response).filter(|_| settings.cache.age);
    age.map_or(0, |age| age * 1000 + (exchange.received - exchange.sent).max(0))
}

//! Between a request and the cache, for `proxy_cache` and its twins.
//!
//! ```text
//! handle ─┬─ slice ─▶ a subrequest for each part after the first
//!         └─ lookup: zone and key ─▶ hot tier ─▶ the engine ◀──▶ origin ─▶ answer
//! ```

mod answer;
mod key;
mod lookup;
mod origin;
mod personal;
mod resumer;
mod slice;
mod subrequests;
mod zones;

use cache_engine::Slice;
use request::{Action, Request};
use settings::Pass;
use wire::Method;

pub use self::key::key_of_get;
pub use self::lookup::Caching;
pub use self::zones::Zones;

/// Answers a request for which `pass` is the handler, with or without a cache.
#[inline]
pub async fn handle(caching: &Caching, request: &mut Request, pass: &'static Pass) -> Action {
    if let Some(first) = Slice::first(&request.head().headers, request.location().slice)
        && request.purpose.cache.slice.is_none()
        && matches!(request.route().method, Method::Get | Method::Head)
    {
        return Box::pin(slice::handle(caching, request, pass, first)).await;
    }
    caching.look_up(request, pass).await
}

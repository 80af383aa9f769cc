//! The checks that a client's request must pass before its handler runs, hit or miss.

mod allow_deny;
mod auth;
mod check;
pub mod client_certificate;
mod limit_conn;
mod limit_req;
pub mod real_ip;

use channel::Child;

pub use self::check::{AccessCheck, Decision};
use crate::by_location::ByLocation;

/// Every check, in the order in which they run.
pub fn checks(child: &Child) -> anyhow::Result<ByLocation<dyn AccessCheck>> {
    let all: [&'static dyn AccessCheck; _] = [
        &real_ip::RealIp,
        Box::leak(Box::new(limit_req::LimitReq::new(child)?)),
        Box::leak(Box::new(limit_conn::LimitConn::new(child)?)),
        &allow_deny::AllowDeny,
        Box::leak(Box::new(auth::Auth::default())),
    ];
    Ok(ByLocation::new(child.config, &all, |check, location| check.is_used_in(location)))
}

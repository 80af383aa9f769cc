//! The parameters of `limit_conn_zone` and `limit_conn`.

use super::limit_req::check_size;
use crate::call::{Call, find_named, name_and_size, parameter};
use settings::{ConnectionZone, ConnectionZoneId};
use syntax::{Fault, Result, quote};

pub(super) fn zone(c: &mut Call) -> Result {
    let (b"zone", Some(value)) = parameter(&c.args[1]) else { return Err(c.unknown(&c.args[1])) };
    let (name, size) = name_and_size(c, value)?;
    if c.http().connection_zones.iter().any(|other| other.name == name) {
        return Err(Fault::new(
            format!("duplicate zone {}", quote(&name)),
            "give each its own name",
        ));
    }
    // A faulty zone is kept, so that its uses are not reported too.
    let key = c.template().map_err(|fault| c.report(Err(fault))).unwrap_or_default();
    c.http().connection_zones.push(ConnectionZone { name, size: size as usize, key });
    check_size(value, size as usize)
}

pub(super) fn limit(c: &Call) -> Result<(ConnectionZoneId, u16)> {
    let names = c.draft.config.http.connection_zones.iter().map(|zone| &zone.name);
    let zone = ConnectionZoneId(find_named(c.arg(), names, "zone", "limit_conn_zone")?);
    if !c.first && c.scope.location.limit_conn.limits.iter().any(|(other, _)| *other == zone) {
        let message = "\"limit_conn\" directive is duplicate";
        return Err(Fault::new(message, "name each zone once in a block"));
    }
    Ok((zone, c.number_in(&c.args[1], 1, u16::MAX.into())?))
}

//! The parameters of `limit_req_zone` and `limit_req`.

use crate::call::{Call, find_named, name_and_size, parameter};
use settings::{Limit, LimitZone, LimitZoneId, Template};
use syntax::{Fault, Result, quote};

const SMALLEST_ZONE: usize = 32 << 10;

pub(super) fn check_size(zone: &[u8], size: usize) -> Result {
    if size < SMALLEST_ZONE {
        return Err(Fault::new(
            format!("zone {} is too small", quote(zone)),
            "give it at least 32k",
        ));
    }
    Ok(())
}

pub(super) fn zone(c: &mut Call) -> Result {
    let mut zone = LimitZone { name: String::new(), size: 0, key: Template::default(), rate: 0 };
    let mut read = |c: &Call, word| {
        match parameter(word) {
            (b"zone", Some(value)) => {
                let (name, size) = name_and_size(c, value)?;
                (zone.name, zone.size) = (name, size as usize);
                check_size(value, zone.size)?;
            }
            (b"rate", Some(value)) => {
                zone.rate = match value.strip_suffix(b"r/m") {
                    Some(count) => c.number_from::<u64>(count, 1)? * 1000 / 60,
                    None => {
                        c.number_from::<u64>(value.strip_suffix(b"r/s").unwrap_or(value), 1)? * 1000
                    }
                }
            }
            _ => return Err(c.unknown(word)),
        }
        Ok(())
    };
    let parameters = read(c, &c.args[1]).and(read(c, &c.args[2]));
    let key = c.template().map(|key| zone.key = key);
    c.report(key);
    let is_whole = !zone.name.is_empty() && zone.rate != 0;
    let is_new = c.http().limit_zones.iter().all(|other| other.name != zone.name);
    let name = quote(&zone.name);
    c.http().limit_zones.push(zone);
    parameters?;
    match (is_whole, is_new) {
        (false, _) => Err("\"limit_req_zone\" must have \"zone\" and \"rate\" parameters".into()),
        (_, false) => Err(Fault::new(format!("duplicate zone {name}"), "give each its own name")),
        _ => Ok(()),
    }
}

pub(super) fn limit(c: &Call) -> Result<Limit> {
    let (mut zone, mut burst, mut delay) = (None, 0, 0);
    for word in c.args {
        match parameter(word) {
            (b"zone", Some(name)) => {
                let names = c.draft.config.http.limit_zones.iter().map(|zone| &zone.name);
                zone = Some(LimitZoneId(find_named(name, names, "zone", "limit_req_zone")?));
            }
            (b"burst", Some(value)) => burst = c.number_from(value, 1)?,
            (b"delay", Some(value)) => delay = c.number_from(value, 1)?,
            (b"nodelay", None) => delay = u32::MAX,
            _ => return Err(c.unknown(word)),
        }
    }
    let zone = zone.ok_or("\"limit_req\" must have \"zone\" parameter")?;
    if !c.first && c.scope.location.limit_req.limits.iter().any(|limit| limit.zone == zone) {
        return Err(Fault::new(
            "\"limit_req\" directive is duplicate",
            "name each zone once in a block",
        ));
    }
    Ok(Limit { zone, burst, delay })
}

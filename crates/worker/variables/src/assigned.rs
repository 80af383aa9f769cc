//! Variables that the configuration defines: `set`, `map` and `geo`.

use request::{Name, Request, forwarded};
use settings::{GeoId, MapId, SlotId};

use crate::template::Variables;

pub(super) fn push_slot(request: &Request, id: SlotId, out: &mut Vec<u8>) -> bool {
    if request.values.recall(Name::Slot(id), out) {
        return true;
    }
    let slot = &request.config()[id];
    if let Some(fallback) = &slot.fallback {
        return request.variable(fallback, out);
    }
    if request.location().logs.uninitialized_variable_warn {
        error_log::throttled!(
            Warn,
            "using uninitialized \"{}\" variable{}",
            slot.name,
            request.context()
        );
    }
    true
}

pub(super) fn push_map(request: &Request, id: MapId, out: &mut Vec<u8>) {
    let map = &request.config()[id];
    request.values.once(Name::Map(id), map.volatile, out, |out| {
        let source = request.rendered(&map.source);
        match request.router().map(id, &source, &mut request.values.matcher()) {
            Ok(value) => request.render(value, out),
            Err(error) => drop(request.fail_match(error)),
        }
    });
}

pub(super) fn push_geo(request: &Request, id: GeoId, out: &mut Vec<u8>) {
    let geo = &request.config()[id];
    request.values.once(Name::Geo(id), geo.volatile, out, |out| {
        let address = match &geo.source {
            None => Some(request.route().remote),
            Some(variable) => forwarded::parse_address(&request.value(variable)),
        };
        let hops = request.head().headers.get_all("x-forwarded-for");
        let address = address.map(|address| {
            forwarded::follow(address, hops, &geo.proxies, geo.proxy_recursive).unwrap_or(address)
        });
        out.extend_from_slice(request.router().geo(id, address.and_then(|it| it.ip())));
    });
}

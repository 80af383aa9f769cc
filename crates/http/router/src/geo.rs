//! `geo`: overlapping spans are flattened, so that a lookup is one binary search.

use settings::Geo;
use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};

pub(crate) struct GeoTable<'c> {
    /// Each value holds from its address up to the next. The first address is zero.
    steps: Vec<(Key, &'c [u8])>,
}

/// Every IPv4 address sorts before every IPv6 one.
type Key = (bool, u128);

fn key(address: IpAddr) -> Key {
    match address {
        IpAddr::V4(address) => (false, address.to_bits().into()),
        IpAddr::V6(address) => (true, address.to_bits()),
    }
}

impl<'c> GeoTable<'c> {
    pub fn new(geo: &'c Geo) -> Self {
        let mut steps = BTreeMap::from([((false, 0), geo.default.as_slice())]);
        for span in &geo.spans {
            let (first, last) = (key(span.first), key(span.last));
            let underneath = steps.range(..=last).next_back().map(|(_, value)| *value);
            if let Some((next, value)) = last.1.checked_add(1).zip(underneath) {
                steps.entry((last.0, next)).or_insert(value);
            }
            steps.extract_if(first..=last, |_, _| true).for_each(drop);
            steps.insert(first, &span.value);
        }
        Self { steps: steps.into_iter().collect() }
    }

    pub fn find(&self, address: Option<IpAddr>) -> &'c [u8] {
        let wanted =
            key(address.map_or(Ipv4Addr::BROADCAST.into(), |address| address.to_canonical()));
        self.steps[self.steps.partition_point(|(start, _)| *start <= wanted) - 1].1
    }
}

//! The lines of a `geo` block.

use crate::call::{Call, each_line, network, value_of};
use settings::*;
use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use syntax::{Fault, Result, quote};

pub(super) fn geo(c: &mut Call) -> Result {
    let mut geo = Geo::default();
    let mut ranges = false;
    // Each span with the number of its line, since the later of two ranges wins.
    let mut spans = HashMap::new();
    let mut lines = 0;
    each_line(c, |_, line| {
        lines += 1;
        let span = |word| if ranges { range(word) } else { block(word) };
        match (line.name.as_slice(), line.args.len()) {
            (b"ranges", 0) => ranges = true,
            (b"volatile", 0) => geo.volatile = true,
            (b"proxy_recursive", 0) => geo.proxy_recursive = true,
            (b"proxy", _) => geo.proxies.push(network(value_of(line)?)?),
            (b"default", _) => geo.default = value_of(line)?.into(),
            // A range may be part of another, so it is painted over with the default.
            (b"delete", _) if ranges => _ = spans.insert(range(value_of(line)?)?, (lines, None)),
            (b"delete", _) => _ = spans.remove(&block(value_of(line)?)?),
            (key, _) => _ = spans.insert(span(key)?, (lines, Some(value_of(line)?.to_vec()))),
        }
        Ok(())
    });
    let mut spans: Vec<_> = spans.into_iter().collect();
    if ranges {
        spans.sort_by_key(|(_, (line, _))| *line);
    } else {
        // Blocks nest or are apart, so this puts each after those that contain it.
        spans.sort_by_key(|&((first, last), _)| (first, std::cmp::Reverse(last)));
    }
    for ((first, last), (_, value)) in spans {
        geo.spans.push(GeoSpan {
            first,
            last,
            value: value.unwrap_or_else(|| geo.default.clone()),
        });
    }

    if let [source, _] = c.args {
        geo.source = Some(c.draft.lone_variable(source)?);
    }
    if let Some(&Variable::Geo(id)) = c.draft.table_variable(&c.args[c.args.len() - 1])? {
        c.draft.config[id] = geo;
    }
    Ok(())
}

fn block(word: &[u8]) -> Result<(IpAddr, IpAddr)> {
    match network(word)? {
        Network::Cidr { address: IpAddr::V4(ip), prefix } => {
            let hosts = Ipv4Addr::from_bits(u32::MAX.unbounded_shr(prefix.into()));
            Ok(((ip & !hosts).into(), (ip | hosts).into()))
        }
        Network::Cidr { address: IpAddr::V6(ip), prefix } => {
            let hosts = Ipv6Addr::from_bits(u128::MAX.unbounded_shr(prefix.into()));
            Ok(((ip & !hosts).into(), (ip | hosts).into()))
        }
        _ => Err(Fault::new(
            format!("invalid network {}", quote(word)),
            "use \"default\" for all other clients",
        )),
    }
}

fn range(word: &[u8]) -> Result<(IpAddr, IpAddr)> {
    let ends = str::from_utf8(word).ok().and_then(|text| text.split_once('-'));
    let ends = ends.and_then(|(first, last)| {
        first.parse::<Ipv4Addr>().ok().zip(last.parse::<Ipv4Addr>().ok())
    });
    let ends =
        ends.filter(|(first, last)| first <= last).map(|(first, last)| (first.into(), last.into()));
    ends.ok_or_else(|| {
        Fault::new(format!("invalid range {}", quote(word)), "write it as 10.0.0.1-10.0.0.9")
    })
}

use super::{geo, routing::host_name};
use crate::call::{Call, each_line, value_of};
use settings::*;
use std::collections::HashSet;
use syntax::{Fault, Result, quote};

section! { "Variables from tables"
    "map" "SOURCE $VARIABLE { }" in HTTP, repeats
        "Each line is a key and a value. A key is text in any letter case, `~PATTERN`, `~*PATTERN` or `default`. \
         `hostnames;` allows wildcards as in `server_name`, and `volatile;` looks it up at each use."
        |c| define_map(c, map_entries)?;
    "geo" "[$ADDRESS] $VARIABLE { }" in HTTP, repeats
        "Each line is a network and a value, and the narrowest match wins. It also takes `default`, `delete`, \
         `ranges` (for `FIRST-LAST`), `proxy`, `proxy_recursive` and `volatile`."
        |c| geo::geo(c)?;
    "split_clients" "SOURCE $VARIABLE { }" in HTTP, repeats
        "Each line is a percentage, or `*` for the rest, and a value. A source gets the same one as in nginx."
        |c| define_map(c, shares)?;
}

fn define_map(c: &mut Call, read_lines: fn(&mut Call, &mut Map)) -> Result {
    let mut map = Map::default();
    read_lines(c, &mut map);
    map.source = c.template()?;
    if let Some(&Variable::Map(id)) = c.draft.table_variable(&c.args[1])? {
        c.draft.config[id] = map;
    }
    Ok(())
}

fn map_entries(c: &mut Call, map: &mut Map) {
    let mut keys = HashSet::new();
    each_line(c, |c, line| {
        match (line.name.as_slice(), line.args.len()) {
            (b"hostnames", 0) => map.hostnames = true,
            (b"volatile", 0) => map.volatile = true,
            (key, _) => {
                let value = c.draft.template(value_of(line)?)?;
                if let Some(pattern) = c.draft.tilde_pattern(key, false)? {
                    map.entries.push((ServerName::Regex(pattern), value));
                    return Ok(());
                }
                if !keys.insert(key.to_ascii_lowercase()) {
                    return Err(Fault::new(
                        format!("conflicting parameter {}", quote(key)),
                        "keep one line for it",
                    ));
                }
                let text = key.strip_prefix(b"\\").unwrap_or(key);
                match key {
                    b"default" => map.default = value,
                    _ if map.hostnames => map.entries.push((host_name(text)?, value)),
                    _ => map.entries.push((ServerName::Exact(text.to_ascii_lowercase()), value)),
                }
            }
        }
        Ok(())
    });
}

fn shares(c: &mut Call, map: &mut Map) {
    const WHOLE: u64 = 10_000;
    let (mut total, mut bound) = (0, 0);
    each_line(c, |c, line| {
        let value = Template::literal(value_of(line)?);
        if line.name == b"*" {
            map.default = value;
            return Ok(());
        }
        let share = hundredths(&line.name).filter(|share| (1..=WHOLE - total).contains(share));
        let share = share.ok_or_else(|| {
            c.invalid(&line.name, "write it as 12.5%, and keep the total within 100%")
        })?;
        total += share;
        bound += (share * u64::from(u32::MAX) / WHOLE) as u32;
        map.shares.push((bound, value));
        Ok(())
    });
}

fn hundredths(percentage: &[u8]) -> Option<u64> {
    let text = str::from_utf8(percentage).ok()?.strip_suffix('%')?;
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    parse_number(format!("{whole}{fraction:0<2}").as_bytes()).filter(|_| fraction.len() <= 2)
}

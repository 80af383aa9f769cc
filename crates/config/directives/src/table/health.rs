use crate::call::{Call, each_line, find_named, parameter};
use settings::*;
use std::ops::RangeInclusive;
use std::time::Duration;
use syntax::{Fault, Node, Result, quote};

section! { "Health checks"
    "health_check" "[interval=TIME] [jitter=TIME] [fails=NUMBER] [passes=NUMBER] [uri=URI] [port=NUMBER] [match=NAME] \
                    [mandatory] [persistent] [keepalive_time=TIME]" in LOCATION, repeats, late
        "Asks each server that the location passes to for `uri` (/) every `interval` (5s). It gets no requests after \
         `fails` (1) bad answers in a row, until `passes` (1) good ones. A good one is a 2xx or 3xx, or what `match` says. \
         With `mandatory`, a new server gets none before it has passed. What is known always outlives a reload, as with `persistent`."
        |c| health_check(c)?;
    "match" "NAME { }" in HTTP, repeats, early
        "Tests that the answer to a health check must all pass: `status [!] CODE|FIRST-LAST...`, `header [!] NAME`, \
         `header NAME =|!=|~|!~ VALUE`, `body ~|!~ PATTERN` for its first 256k, and `require $VARIABLE...`."
        |c| define_match(c)?;
}

fn health_check(c: &mut Call) -> Result {
    let good_status = ResponseTest {
        text: "status 200-399".into(),
        negated: false,
        subject: Tested::Status(vec![200..=399]),
    };
    let mut check = HealthCheck {
        server: ServerId(c.http().servers.len()),
        interval: Duration::from_secs(5),
        fails: 1,
        passes: 1,
        uri: "/".into(),
        tests: vec![good_status],
        ..HealthCheck::default()
    };
    let mut is_persistent = false;
    for word in c.args {
        match parameter(word) {
            (b"interval", Some(value)) => {
                check.interval = Some(c.time_of(value)?)
                    .filter(|interval| !interval.is_zero())
                    .ok_or_else(|| c.invalid(word, "it must be at least 1ms"))?
            }
            (b"jitter", Some(value)) => check.jitter = c.time_of(value)?,
            (b"fails", Some(value)) => check.fails = c.number_from(value, 1)?,
            (b"passes", Some(value)) => check.passes = c.number_from(value, 1)?,
            (b"port", Some(value)) => check.port = Some(c.number_in(value, 1, 65535)?),
            (b"uri", Some(value)) => check.uri = uri(c, value)?,
            (b"match", Some(name)) => {
                let names = c.draft.matches.iter().map(|(name, _)| name);
                check.tests = c.draft.matches[find_named(name, names, "match", "match")?].1.clone();
            }
            (b"mandatory", None) => check.mandatory = true,
            (b"persistent", None) => is_persistent = true,
            (b"keepalive_time", Some(value)) => {
                let time = c.time_of(value)?;
                let (connections, requests) = ((!time.is_zero()).into(), u64::MAX);
                check.keepalive =
                    Keepalive { connections, local: false, requests, time, timeout: time };
            }
            (b"type" | b"grpc_service" | b"grpc_status", Some(_)) => {
                return Err(c.unsupported(word, "there is no gRPC; check a URI"));
            }
            _ => return Err(c.unknown(word)),
        }
    }
    if is_persistent && !check.mandatory {
        return Err(Fault::new("\"persistent\" needs \"mandatory\"", "add that, or remove this"));
    }
    let Handler::Pass(Pass { target: Target::Fixed(target), .. }) = &c.scope.location.handler
    else {
        let remedy =
            "put it beside a \"proxy_pass\", \"fastcgi_pass\" or \"uwsgi_pass\" without variables";
        return Err(Fault::new("\"health_check\" has no servers to check", remedy));
    };
    c.scope.health_checks.push((target.upstream, check));
    Ok(())
}

fn uri(c: &Call, value: &[u8]) -> Result<Vec<u8>> {
    if !value.starts_with(b"/") || !value.iter().all(u8::is_ascii_graphic) {
        return Err(c.invalid(value, "a URI begins with \"/\", and has %20 for a space"));
    }
    Ok(value.into())
}

fn define_match(c: &mut Call) -> Result {
    let (name, mut tests) = (c.text()?, Vec::new());
    each_line(c, |c, line| test(c, line).map(|test| tests.push(test)));
    if c.draft.matches.iter().any(|(known, _)| *known == name) {
        return Err(Fault::new(format!("duplicate match {}", quote(name)), "merge the two blocks"));
    }
    c.draft.matches.push((name, tests));
    Ok(())
}

fn test(c: &Call, line: &Node) -> Result<ResponseTest> {
    let words: Vec<&[u8]> = [&line.name].into_iter().chain(&line.args).map(Vec::as_slice).collect();
    let text = String::from_utf8_lossy(&words.join(&b' ')).into_owned();
    let statuses = |codes: &[&[u8]]| -> Result<Tested> {
        codes.iter().map(|word| status_range(c, word)).collect::<Result<_>>().map(Tested::Status)
    };
    let pattern = |sign: &[u8], source| c.draft.pattern(source, sign.ends_with(b"*"));
    let (negated, subject) = match words[..] {
        [b"status", b"!", _, ..] => (true, statuses(&words[2..])?),
        [b"status", _, ..] => (false, statuses(&words[1..])?),
        [b"header", b"!", name] => (true, Tested::HasHeader(c.header_name_of(name)?)),
        [b"header", name] if name != b"!" => (false, Tested::HasHeader(c.header_name_of(name)?)),
        [b"header", name, sign @ (b"=" | b"!="), value] => {
            (sign[0] == b'!', Tested::HeaderIs(c.header_name_of(name)?, value.into()))
        }
        [b"header", name, sign @ (b"~" | b"!~" | b"~*" | b"!~*"), value] => {
            (sign[0] == b'!', Tested::HeaderMatches(c.header_name_of(name)?, pattern(sign, value)?))
        }
        [b"body", sign @ (b"~" | b"!~" | b"~*" | b"!~*"), value] => {
            (sign[0] == b'!', Tested::Body(pattern(sign, value)?))
        }
        [b"require", _, ..] if words[1..].iter().all(|word| word.starts_with(b"$")) => {
            let variables = words[1..].iter().map(|word| c.draft.template(word));
            (false, Tested::Variables(variables.collect::<Result<_>>()?))
        }
        _ => {
            let remedy = "write it as in: status 200-299; header Server ~ ^app; body !~ closed; require $ok;";
            return Err(Fault::new(format!("invalid test {} in \"match\"", quote(text)), remedy));
        }
    };
    Ok(ResponseTest { text, negated, subject })
}

fn status_range(c: &Call, word: &[u8]) -> Result<RangeInclusive<u16>> {
    let dash = word.iter().position(|&byte| byte == b'-');
    let (first, last) = dash.map_or((word, word), |at| (&word[..at], &word[at + 1..]));
    let first: u16 = c.number_in(first, 100, 599)?;
    Ok(first..=c.number_in(last, first.into(), 599)?)
}

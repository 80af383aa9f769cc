use crate::call::{Call, parameter, resolve};
use crate::context::Context;
use crate::draft::Scope;
use settings::*;
use std::net::SocketAddr;
use std::time::Duration;
use syntax::{Fault, Result, quote};

const MAX_WEIGHT: u64 = 100_000;

section! { "Upstreams"
    "upstream" "NAME { }" in HTTP, repeats, early
        "A group of servers to pass to. They take turns, by weight, unless it says otherwise."
        |c| c.enter(Context::Upstream, add_upstream);
    "server" "ADDRESS [weight=NUMBER] [max_fails=NUMBER] [fail_timeout=TIME] [max_conns=NUMBER] [backup] [down] [resolve]"
        in UPSTREAM, repeats
        "After `max_fails` (1) failures within `fail_timeout` (10s), a server rests for that time. \
         A name is resolved when the configuration is read, or with `resolve` by the `resolver`, whenever its \
         answer expires. It keeps its addresses while the name servers fail."
        |c| server(c)?;
    "zone" "NAME [SIZE]" in UPSTREAM
        "Makes the workers share the counts of failures and connections. The size is worked out."
        |c| c.scope.upstream.zone = c.args.get(1).map_or(Ok(0), |size| c.size_of::<u64>(size)).map(|_| true)?;
    "least_conn" "" in UPSTREAM
        "Chooses the server with the fewest connections for its weight."
        |c| balance(c, Balance::LeastConn);
    "ip_hash" "" in UPSTREAM
        "Chooses by the client's network."
        |c| balance(c, Balance::IpHash);
    "hash" "KEY [consistent]" in UPSTREAM
        "Chooses by the key, the same server as nginx does."
        |c| balance(c, Balance::Hash { key: c.template()?, consistent: c.has(1, "consistent")? });
    "random" "[two [least_conn]]" in UPSTREAM
        "Chooses at random, or the less busy of two."
        |c| balance(c, Balance::Random { two: c.has(0, "two")? | c.has(1, "least_conn")? });
    "keepalive" "NUMBER [local]" in UPSTREAM = "32 local"
        "Idle connections that each worker keeps. With `local`, locations do not share them. `0` is off."
        |c| keepalive(c)?;
    "keepalive_requests" "NUMBER" in UPSTREAM = "1000"
        "How many requests one connection carries."
        |c| c.scope.upstream.keepalive.requests = c.number_in(c.arg(), 0, u64::MAX)?;
    "keepalive_time" "TIME" in UPSTREAM = "1h"
        "How long one connection is used."
        |c| c.scope.upstream.keepalive.time = c.time()?;
    "keepalive_timeout" "TIME" in UPSTREAM = "60s"
        "How long an idle connection is kept."
        |c| c.scope.upstream.keepalive.timeout = c.time()?;
    "resolver" "ADDRESS... [valid=TIME] [ipv4=on|off] [ipv6=on|off]" in LEVELS_UPSTREAM
        "Name servers, for a pass with variables and for `server ... resolve`. Answers are kept for their TTL, or for `valid`."
        |c| c.location().resolver = Some(resolver(c)?);
    "resolver_timeout" "TIME" in LEVELS_UPSTREAM = "30s"
        "How long a lookup may take."
        |c| c.location().resolver_timeout = c.time()?;
}

fn add_upstream(c: &mut Call, scope: Scope) -> Result {
    let name = c.text()?;
    let key = (name.to_ascii_lowercase(), None);
    if c.draft.upstreams.contains_key(&key) {
        return Err(Fault::new(
            format!("duplicate upstream {}", quote(name)),
            "merge the two blocks",
        ));
    }
    let servers = &scope.upstream.servers;
    let lacks_servers = !c.node.children().iter().any(|node| node.name == b"server")
        || (!servers.is_empty() && servers.iter().all(|server| server.backup));
    let Location { resolver, resolver_timeout, .. } = scope.location;
    let resolver_timeout = scope.seen.contains_key("resolver_timeout").then_some(resolver_timeout);
    store(c, key, Upstream { name, resolver, resolver_timeout, ..scope.upstream });
    if lacks_servers {
        return Err(Fault::new(
            "no servers are inside upstream",
            "add a \"server\" that is not a backup",
        ));
    }
    Ok(())
}

fn store(c: &mut Call, key: (String, Option<u16>), upstream: Upstream) -> UpstreamId {
    let id = UpstreamId(c.http().upstreams.len());
    let stream = c.draft.is_in_stream();
    c.http().upstreams.push(Upstream { stream, ..upstream });
    c.draft.upstreams.insert(key, id);
    id
}

/// The upstream that a pass names, or else an implicit one for its address.
pub(super) fn find_or_imply(c: &mut Call, url: &Url) -> Result<UpstreamId> {
    let name = url.name();
    let key =
        if matches!(url.host, Host::Unix(_)) { name.into() } else { name.to_ascii_lowercase() };
    let port = url.port_or_default();
    match (c.draft.upstreams.get(&(key.clone(), None)), url.port) {
        (Some(id), None) => return Ok(*id),
        (Some(_), Some(port)) => {
            let message = format!("upstream {} may not have port {port}", quote(name));
            return Err(Fault::new(message, "give the port in its \"server\" lines"));
        }
        (None, _) if port.is_none() && !matches!(url.host, Host::Unix(_)) => {
            let remedy = "add the port, or define an \"upstream\" of that name";
            return Err(Fault::new(format!("no port in upstream {}", quote(name)), remedy));
        }
        (None, _) => {}
    }
    let key = (key, port);
    if let Some(id) = c.draft.upstreams.get(&key) {
        return Ok(*id);
    }
    let server = plain_server(name.into(), url, port.unwrap_or_default()).map_err(|_| {
        let remedy = "correct the name, or define an \"upstream\" of that name";
        Fault::new(format!("host not found in upstream {}", quote(name)), remedy)
    })?;
    let upstream = Upstream {
        name: name.into(),
        port,
        implicit: true,
        servers: vec![server],
        ..Upstream::default()
    };
    Ok(store(c, key, upstream))
}

fn plain_server(name: String, url: &Url, port: u16) -> Result<UpstreamServer> {
    let addresses = match url.host {
        Host::Unix(path) => vec![Address::Unix(path.into())],
        host => {
            resolve(host)?.into_iter().map(|ip| Address::Tcp(SocketAddr::new(ip, port))).collect()
        }
    };
    Ok(UpstreamServer { addresses, ..without_addresses(name) })
}

fn without_addresses(name: String) -> UpstreamServer {
    let fail_timeout = Duration::from_secs(10);
    UpstreamServer { name, weight: 1, max_fails: 1, fail_timeout, ..UpstreamServer::default() }
}

pub(super) fn address<'a>(c: &Call, word: &'a [u8]) -> Result<Url<'a>> {
    Url::parse_address(word)
        .map_err(|why| c.invalid(word, format!("{why}: write HOST:PORT or unix:PATH")))
}

fn server(c: &mut Call) -> Result {
    let url = address(c, c.arg())?;
    let port = url.port.or(c.default_port());
    if port.is_none() && !matches!(url.host, Host::Unix(_)) {
        return Err(Fault::new(format!("no port in upstream {}", quote(c.arg())), "add it"));
    }
    let port = port.unwrap_or_default();
    let mut server = match url.host {
        Host::Name(host) if c.args[1..].iter().any(|word| word == b"resolve") => {
            let name = ResolvedName { host: host.into(), port, place: c.node.place.clone() };
            UpstreamServer { resolve: Some(name), ..without_addresses(c.text()?) }
        }
        _ => plain_server(c.text()?, &url, port)?,
    };
    let takes_backups =
        matches!(c.scope.upstream.balance, Balance::RoundRobin | Balance::LeastConn);
    for word in &c.args[1..] {
        match parameter(word) {
            (b"weight", Some(value)) => server.weight = c.number_in(value, 1, MAX_WEIGHT)?,
            (b"max_fails", Some(value)) => server.max_fails = c.number_from(value, 0)?,
            (b"max_conns", Some(value)) => server.max_conns = c.number_from(value, 0)?,
            (b"fail_timeout", Some(value)) => server.fail_timeout = c.time_of(value)?,
            (b"down", None) => server.down = true,
            (b"resolve", None) => {}
            (b"service", Some(_)) => {
                return Err(c.unsupported(word, "give the port, and a name that has addresses"));
            }
            (b"backup", None) if takes_backups => server.backup = true,
            (b"backup", None) => {
                return Err(
                    c.unsupported(word, "\"hash\", \"ip_hash\" and \"random\" have no backups")
                );
            }
            _ => return Err(c.unknown(word)),
        }
    }
    c.scope.upstream.servers.push(server);
    Ok(())
}

fn balance(c: &mut Call, method: Balance) {
    if !matches!(std::mem::replace(&mut c.scope.upstream.balance, method), Balance::RoundRobin) {
        c.warn(Fault::new("load balancing method redefined", "keep one"));
    }
}

fn keepalive(c: &mut Call) -> Result {
    c.scope.upstream.keepalive.connections = c.number()?;
    c.scope.upstream.keepalive.local = c.has(1, "local")?;
    Ok(())
}

fn resolver(c: &mut Call) -> Result<ResolverId> {
    let mut resolver = Resolver { addresses: Vec::new(), valid: None, ipv4: true, ipv6: true };
    for word in c.args {
        match parameter(word) {
            (b"valid", Some(value)) => resolver.valid = Some(c.time_of(value)?),
            (b"ipv4", Some(value)) => resolver.ipv4 = c.flag_of(value)?,
            (b"ipv6", Some(value)) => resolver.ipv6 = c.flag_of(value)?,
            (_, Some(_)) => return Err(c.unknown(word)),
            (_, None) => {
                let url = address(c, word)?;
                let port = url.port.unwrap_or(53);
                resolver
                    .addresses
                    .extend(resolve(url.host)?.into_iter().map(|ip| SocketAddr::new(ip, port)));
            }
        }
    }
    if resolver.addresses.is_empty() || !(resolver.ipv4 || resolver.ipv6) {
        return Err("\"resolver\" needs a name server, and one of IPv4 and IPv6".into());
    }
    let resolvers = &mut c.http().resolvers;
    Ok(ResolverId(resolvers.iter().position(|known| *known == resolver).unwrap_or_else(|| {
        resolvers.push(resolver);
        resolvers.len() - 1
    })))
}

//! From a name to its addresses: both families, through any aliases.

use std::net::{IpAddr, SocketAddr};
use std::pin::pin;
use std::time::Duration;

use futures_util::future::{Either, select};
use hickory_proto::rr::{Name, RecordType};
use rustix::rand::{GetRandomFlags, getrandom};
use tokio::time::{Instant, timeout_at};

use super::message::Question;
use super::name_servers::{self, RESEND};

const MOST_ALIASES: usize = 8;
/// Some name servers never answer about AAAA, and IPv6 is only the fallback.
const WAIT_FOR_IPV6: Duration = Duration::from_millis(200);
/// Many hosts cannot use IPv6, so a lost question about A gets a second chance.
const WAIT_FOR_IPV4: Duration = RESEND.saturating_add(Duration::from_secs(1));
/// How long an answer is kept if one family's part of it is unknown.
const PARTIAL_LIFETIME: Duration = Duration::from_secs(10);

#[derive(Clone, Debug, thiserror::Error)]
pub enum ResolveError {
    #[error("3: Host not found")]
    NotFound,
    #[error("110: Operation timed out")]
    Timeout,
    #[error("{0}")]
    Failed(String),
}

#[derive(Clone)]
pub struct Answer {
    pub addresses: Vec<IpAddr>,
    pub expires: Instant,
    /// Why the family that is not among the addresses is unknown, if it is.
    pub gap: Option<ResolveError>,
}

/// The addresses of one family, which may be none, and the shortest TTL on the way to them.
type Family = Result<(Vec<IpAddr>, u32), ResolveError>;

/// Begins with the server at `turn`. At `deadline` it makes do with one family, if it has one.
pub async fn look_up(
    settings: &settings::Resolver,
    host: &str,
    turn: usize,
    deadline: Instant,
) -> Result<Answer, ResolveError> {
    let labels = host.strip_suffix('.').unwrap_or(host).split('.').map(str::as_bytes);
    let name = Name::from_labels(labels).map_err(|_| ResolveError::NotFound)?;
    let all = &settings.addresses;
    let servers = all.iter().copied().cycle().skip(turn).take(all.len());
    let ipv4 = pin!(family(settings.ipv4, name.clone(), RecordType::A, servers.clone()));
    let ipv6 = pin!(family(settings.ipv6, name, RecordType::AAAA, servers));
    let (first, second, wait) = match select(ipv4, ipv6).await {
        Either::Left((first, second)) => (first, second, WAIT_FOR_IPV6),
        Either::Right((first, second)) => (first, second, WAIT_FOR_IPV4),
    };
    let second = if first.as_ref().is_ok_and(|(addresses, _)| !addresses.is_empty()) {
        let limit = deadline.min(Instant::now() + wait);
        timeout_at(limit, second).await.unwrap_or(Err(ResolveError::Timeout))
    } else {
        second.await
    };

    let (mut addresses, mut ttl, mut error) = (Vec::new(), u32::MAX, None);
    for family in [first, second] {
        match family {
            Ok((found, _)) if found.is_empty() => {}
            Ok((found, its_ttl)) => {
                addresses.extend(found);
                ttl = ttl.min(its_ttl);
            }
            Err(cause) => error = Some(cause),
        }
    }
    if addresses.is_empty() {
        return Err(error.unwrap_or(ResolveError::NotFound));
    }
    let lifetime = settings.valid.unwrap_or(Duration::from_secs(ttl.into()));
    let lifetime = if error.is_some() { lifetime.min(PARTIAL_LIFETIME) } else { lifetime };
    Ok(Answer { addresses, expires: Instant::now() + lifetime, gap: error })
}

async fn family(
    is_wanted: bool,
    name: Name,
    kind: RecordType,
    servers: impl Iterator<Item = SocketAddr> + Clone,
) -> Family {
    let (mut next, mut ttl) = (is_wanted.then_some(name), u32::MAX);
    for _ in 0..=MOST_ALIASES {
        let Some(name) = next else { break };
        // A forged reply has to guess it.
        let mut id = [0; 2];
        getrandom(&mut id, GetRandomFlags::empty())
            .map_err(|error| ResolveError::Failed(format!("getrandom() failed: {error}")))?;
        let Ok(question) = Question::new(u16::from_ne_bytes(id), name, kind) else { break };
        let records =
            name_servers::ask(servers.clone(), &question).await.map_err(ResolveError::Failed)?;
        ttl = ttl.min(records.ttl);
        if !records.addresses.is_empty() {
            return Ok((records.addresses, ttl));
        }
        next = records.alias;
    }
    Ok((Vec::new(), ttl))
}

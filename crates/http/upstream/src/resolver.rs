//! Looks up the names that variables produce, and keeps the answers for their TTL.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::rc::Rc;
use std::time::{Duration, Instant};

use hickory_resolver::config::{NameServerConfig, ResolverOpts};
use hickory_resolver::name_server::{NameServerPool, TokioConnectionProvider};
use hickory_resolver::proto::ProtoErrorKind;
use hickory_resolver::proto::op::Query;
use hickory_resolver::proto::op::ResponseCode::{NXDomain, NoError};
use hickory_resolver::proto::rr::{Name, RData, RecordType};
use hickory_resolver::proto::xfer::{
    DnsHandle, DnsRequestOptions, DnsResponse, FirstAnswer, Protocol,
};
use tokio::sync::OnceCell;

/// Names that one worker remembers.
const MOST_NAMES: usize = 4096;
const MOST_ALIASES: usize = 8;
/// A query that gets no answer is sent again after this long.
const RESEND: Duration = Duration::from_secs(2);

#[derive(Clone, Debug, thiserror::Error)]
pub enum ResolveError {
    #[error("3: Host not found")]
    NotFound,
    #[error("110: Operation timed out")]
    Timeout,
    #[error("{0}")]
    Failed(String),
}

/// Requests that want a name at the same time share one lookup.
type Lookup = Rc<OnceCell<Result<Answer, ResolveError>>>;

struct Answer {
    addresses: Vec<IpAddr>,
    expires: Instant,
}

/// Asks the configured name servers about every name, `localhost` too, and nobody else.
pub struct Resolver {
    settings: &'static settings::Resolver,
    /// The server that the next lookup begins with.
    turn: Cell<usize>,
    lookups: RefCell<HashMap<String, Lookup>>,
}

impl Resolver {
    pub fn new(settings: &'static settings::Resolver) -> Self {
        Self { settings, turn: Cell::new(0), lookups: RefCell::default() }
    }

    /// At least one address.
    pub async fn resolve(&self, host: &str, limit: Duration) -> Result<Vec<IpAddr>, ResolveError> {
        let lookup = self.lookup_for(host.to_ascii_lowercase());
        let outcome = tokio::time::timeout(limit, lookup.get_or_init(|| self.ask(host))).await;
        match outcome.map_err(|_| ResolveError::Timeout)? {
            Ok(answer) => Ok(answer.addresses.clone()),
            Err(error) => Err(error.clone()),
        }
    }

    fn lookup_for(&self, host: String) -> Lookup {
        let (mut lookups, now) = (self.lookups.borrow_mut(), Instant::now());
        let is_useful = |lookup: &Lookup| match lookup.get() {
            Some(outcome) => outcome.as_ref().is_ok_and(|answer| now < answer.expires),
            None => Rc::strong_count(lookup) > 1,
        };
        if let Some(known) = lookups.get(&host).filter(|lookup| is_useful(lookup)) {
            return known.clone();
        }
        if lookups.len() >= MOST_NAMES {
            let mut kept = 0..MOST_NAMES / 2;
            lookups.retain(|_, lookup| is_useful(lookup) && kept.next().is_some());
        }
        lookups.entry(host).insert_entry(Lookup::default()).get().clone()
    }

    async fn ask(&self, host: &str) -> Result<Answer, ResolveError> {
        let mut name = Name::from_ascii(host).map_err(|_| ResolveError::NotFound)?;
        name.set_fqdn(true);
        let turn = self.turn.replace((self.turn.get() + 1) % self.settings.addresses.len().max(1));
        let family = async |is_wanted, kind| {
            if is_wanted {
                self.follow(name.clone(), kind, turn).await
            } else {
                Err(ResolveError::NotFound)
            }
        };
        let settings::Resolver { ipv4, ipv6, valid, .. } = *self.settings;
        let found = tokio::join!(family(ipv4, RecordType::A), family(ipv6, RecordType::AAAA));
        let (addresses, ttl) = match found {
            (Ok((v4, ttl)), Ok((v6, other))) => ([v4, v6].concat(), ttl.min(other)),
            (Ok(only), Err(_)) | (Err(_), Ok(only)) => only,
            (Err(ResolveError::NotFound), Err(error)) | (Err(error), Err(_)) => return Err(error),
        };
        let expires = Instant::now() + valid.unwrap_or(Duration::from_secs(ttl.into()));
        Ok(Answer { addresses, expires })
    }

    /// The addresses of one family, and the shortest TTL on the way to them.
    async fn follow(
        &self,
        mut name: Name,
        kind: RecordType,
        turn: usize,
    ) -> Result<(Vec<IpAddr>, u32), ResolveError> {
        let mut ttl = u32::MAX;
        for _ in 0..=MOST_ALIASES {
            let response = self.query(Query::query(name.clone(), kind), turn).await?;
            let mut addresses = Vec::new();
            for record in response.answers() {
                ttl = ttl.min(record.ttl());
                match record.data() {
                    RData::CNAME(alias) => name = alias.0.clone(),
                    data if record.record_type() == kind => addresses.extend(data.ip_addr()),
                    _ => {}
                }
            }
            if !addresses.is_empty() {
                return Ok((addresses, ttl));
            }
        }
        Err(ResolveError::NotFound)
    }

    /// Asks one server after another, beginning at `turn`, until one knows or all have failed.
    ///
    /// Silence is no failure: the caller's time limit ends that.
    async fn query(&self, query: Query, turn: usize) -> Result<DnsResponse, ResolveError> {
        let mut failures = 0;
        for server in self.settings.addresses.iter().cycle().skip(turn) {
            let client = client_of(*server);
            let asked = client.lookup(query.clone(), DnsRequestOptions::default());
            let cause = match asked.first_answer().await {
                Ok(response) => return Ok(response),
                Err(error) => match error.kind() {
                    ProtoErrorKind::Timeout => continue,
                    ProtoErrorKind::NoRecordsFound {
                        response_code: NoError | NXDomain, ..
                    } => break,
                    ProtoErrorKind::NoRecordsFound { response_code: code, .. } => {
                        format!("{}: {code}", u16::from(*code))
                    }
                    _ => error.to_string(),
                },
            };
            failures += 1;
            if failures == self.settings.addresses.len() {
                return Err(ResolveError::Failed(cause));
            }
        }
        Err(ResolveError::NotFound)
    }
}

/// Asks over UDP, and over TCP if the answer does not fit. It is made for one query, so that
/// no connection is left idle.
fn client_of(server: SocketAddr) -> NameServerPool<TokioConnectionProvider> {
    let ways = [Protocol::Udp, Protocol::Tcp].map(|way| NameServerConfig::new(server, way));
    let mut options = ResolverOpts::default();
    options.timeout = RESEND;
    NameServerPool::from_config(Vec::from(ways).into(), options, Default::default())
}

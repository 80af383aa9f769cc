//! Looks up the names that variables produce, and keeps the answers for their TTL.
//!
//! ```text
//! Resolver ──▶ lookup ──────────▶ name_servers ─────────▶ message
//! remembers    A, AAAA, aliases   one after another, TCP  a question and its reply
//! ```

mod lookup;
mod message;
mod name_servers;

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::net::IpAddr;
use std::time::Duration;

use futures_util::future::{FutureExt, LocalBoxFuture, Shared, WeakShared};
use tokio::time::{Instant, timeout_at};

pub(crate) use lookup::{Answer, ResolveError, look_up};

/// Names that one worker remembers.
const MOST_NAMES: usize = 4096;
/// A lookup asks no server again that has failed it, so steady traffic must not keep one alive.
const SHARING_TIME: Duration = Duration::from_secs(10);

type Lookup = LocalBoxFuture<'static, Result<Answer, ResolveError>>;

enum Entry {
    /// Requests that want a name at the same time share one lookup, which ends with the last of them.
    Pending {
        lookup: WeakShared<Lookup>,
        began: Instant,
    },
    Known(Answer),
}

/// Asks the configured name servers about every name, `localhost` too, and nobody else.
pub struct Resolver {
    settings: &'static settings::Resolver,
    /// The server that the next lookup begins with.
    turn: Cell<usize>,
    names: RefCell<HashMap<String, Entry>>,
}

impl Resolver {
    pub fn new(settings: &'static settings::Resolver) -> Self {
        Self { settings, turn: Cell::new(0), names: RefCell::default() }
    }

    /// At least one address.
    pub async fn resolve(&self, host: &str, limit: Duration) -> Result<Vec<IpAddr>, ResolveError> {
        let (host, now) = (host.to_ascii_lowercase(), Instant::now());
        let pending = match self.names.borrow().get(&host) {
            Some(Entry::Known(answer)) if now < answer.expires => {
                return Ok(answer.addresses.clone());
            }
            Some(Entry::Pending { lookup, began }) if now < *began + SHARING_TIME => {
                lookup.upgrade()
            }
            _ => None,
        };
        let lookup = pending.unwrap_or_else(|| self.begin(host.clone(), now + limit));
        match timeout_at(now + limit, lookup).await.map_err(|_| ResolveError::Timeout)? {
            Ok(answer) => {
                self.remember(host, Entry::Known(answer.clone()));
                Ok(answer.addresses)
            }
            Err(error) => {
                self.names.borrow_mut().remove(&host);
                Err(error)
            }
        }
    }

    fn begin(&self, host: String, deadline: Instant) -> Shared<Lookup> {
        let (settings, name) = (self.settings, host.clone());
        let turn = self.turn.replace((self.turn.get() + 1) % settings.addresses.len().max(1));
        let lookup = async move { look_up(settings, &name, turn, deadline).await };
        let lookup = lookup.boxed_local().shared();
        if let Some(weak) = lookup.downgrade() {
            self.remember(host, Entry::Pending { lookup: weak, began: Instant::now() });
        }
        lookup
    }

    fn remember(&self, host: String, entry: Entry) {
        let mut names = self.names.borrow_mut();
        if names.len() >= MOST_NAMES {
            let (now, mut kept) = (Instant::now(), 0..MOST_NAMES / 2);
            let is_useful = |entry: &Entry| match entry {
                Entry::Pending { lookup, .. } => lookup.upgrade().is_some(),
                Entry::Known(answer) => now < answer.expires,
            };
            names.retain(|_, entry| is_useful(entry) && kept.next().is_some());
        }
        names.insert(host, entry);
    }
}

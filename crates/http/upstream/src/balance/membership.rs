//! The servers of an upstream, which change while a worker runs if it has `server ... resolve`.

use std::cell::{Cell, RefCell};
use std::net::IpAddr;
use std::rc::Rc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use health_status::Board;
use settings::{
    Address, MOST_RESOLVED, ResolvedName, Resolver, Upstream, UpstreamServer, ZONE_WORDS_PER_NAME,
    ZONE_WORDS_PER_PEER,
};
use tokio::sync::Notify;
use tokio::time::{Instant, sleep_until, timeout_at};

use super::last_answer::LastAnswer;
use super::name_health::NameHealth;
use super::server::Server;
use super::{Group, directive_of};
use crate::resolver::{Answer, ResolveError, look_up};

/// A name is not asked about more often than this, whatever its TTL.
const LEAST_PAUSE: Duration = Duration::from_secs(1);
/// The longest pause after a lookup that gave no address.
const RETRY: Duration = Duration::from_secs(10);

pub struct Membership {
    /// The servers whose addresses the configuration has.
    fixed: Rc<Group>,
    /// Those of each name with `resolve`.
    resolved: RefCell<Vec<Vec<Server>>>,
    /// All of them. A request keeps the group that it began with.
    current: RefCell<Rc<Group>>,
    /// Names whose first lookup has not ended.
    unanswered: Cell<usize>,
    answered: Notify,
    boards: Rc<[Board<'static>]>,
}

impl Membership {
    /// Starts a task for each name to resolve. `region` finds those of [`Upstream::regions`].
    pub fn start(
        upstream: &'static Upstream,
        resolvers: &'static [Resolver],
        region: impl Fn(&str) -> Option<&'static [AtomicU64]>,
    ) -> Rc<Self> {
        let zone = upstream.region().and_then(|(name, _)| region(&name));
        let boards = Board::all_of(upstream, &region).into();
        let (fixed, count) = (Group::new(upstream, zone, &boards), upstream.resolved().count());
        let fixed_words = fixed.servers.len() * ZONE_WORDS_PER_PEER;
        let for_names = zone.and_then(|zone| zone.get(fixed_words..)).unwrap_or_default();
        let mut blocks = for_names.chunks_exact(ZONE_WORDS_PER_NAME);
        let members = Rc::new(Self {
            current: RefCell::new(fixed.clone()),
            fixed,
            resolved: RefCell::new(vec![Vec::new(); count]),
            unanswered: Cell::new(0),
            answered: Notify::new(),
            boards,
        });
        let Some((resolver, limit)) = upstream.resolver.zip(upstream.resolver_timeout) else {
            return members;
        };
        let names = upstream.servers.iter().filter_map(|it| Some((it, it.resolve.as_ref()?)));
        for (index, (settings, name)) in names.enumerate() {
            let mut watch = Watch {
                members: members.clone(),
                index,
                directive: directive_of(upstream, settings),
                settings,
                name,
                addresses: Vec::new(),
                health: NameHealth::new(blocks.next()),
                last: LastAnswer(region(&upstream.answer_region(name).0).unwrap_or_default()),
            };
            watch.adopt(watch.last.read());
            members.unanswered.update(|count| count + 1);
            tokio::task::spawn_local(watch.follow(&resolvers[resolver.0], limit));
        }
        members
    }

    /// The servers as they are now. If there is none to use yet, it waits for the first lookups.
    pub async fn group(&self) -> Rc<Group> {
        let is_primary = |server: &Server| !server.backup && !server.down;
        while self.unanswered.get() > 0 && !self.current.borrow().servers.iter().any(is_primary) {
            Box::pin(self.answered.notified()).await;
        }
        self.current.borrow().clone()
    }

    /// One for each of the upstream's health checks.
    pub fn boards(&self) -> &[Board<'static>] {
        &self.boards
    }

    /// Of the servers that are not marked `down`.
    pub fn addresses(&self) -> Vec<Address> {
        let group = self.current.borrow();
        group.servers.iter().filter(|it| !it.down).map(|it| it.address.clone()).collect()
    }

    /// Whether the health checks have left no server to ask.
    pub fn is_down(&self) -> bool {
        !self.boards.is_empty()
            && !self.current.borrow().servers.iter().any(|it| !it.down && it.passes_checks())
    }
}

/// One `server ... resolve`.
struct Watch {
    members: Rc<Membership>,
    index: usize,
    directive: usize,
    settings: &'static UpstreamServer,
    name: &'static ResolvedName,
    addresses: Vec<IpAddr>,
    health: NameHealth,
    last: LastAnswer,
}

impl Watch {
    async fn follow(mut self, resolver: &'static Resolver, limit: Duration) {
        for round in 0usize.. {
            let again = self.refresh(resolver, round, limit).await;
            if round == 0 {
                self.members.unanswered.update(|count| count - 1);
                self.members.answered.notify_waiters();
            }
            sleep_until(again.max(Instant::now() + LEAST_PAUSE)).await;
        }
    }

    /// Says when to look again.
    async fn refresh(&mut self, resolver: &Resolver, round: usize, limit: Duration) -> Instant {
        let (host, deadline) = (&self.name.host, Instant::now() + limit);
        let turn = round % resolver.addresses.len().max(1);
        let found = timeout_at(deadline, look_up(resolver, host, turn, deadline)).await;
        let (addresses, again) = match found.unwrap_or(Err(ResolveError::Timeout)) {
            Ok(Answer { mut addresses, expires, gap }) => {
                if let Some(error) = gap {
                    self.keep_other_family(&mut addresses, &error);
                }
                (addresses, expires)
            }
            Err(error) => {
                let upstream = &self.members.fixed.name;
                tracing::error!("{host} could not be resolved ({error}), upstream: \"{upstream}\"");
                let again = Instant::now() + resolver.valid.unwrap_or(RETRY).min(RETRY);
                // A name server's failure says nothing about the name.
                if !matches!(error, ResolveError::NotFound) {
                    return again;
                }
                (Vec::new(), again)
            }
        };
        self.adopt(addresses);
        self.last.write(&self.addresses);
        again
    }

    /// `found` is of one family, and the question about the other has failed.
    fn keep_other_family(&self, found: &mut Vec<IpAddr>, error: &ResolveError) {
        let (count, is_ipv4) = (found.len(), found.iter().any(IpAddr::is_ipv4));
        found.extend(self.addresses.iter().filter(|it| it.is_ipv4() != is_ipv4));
        if found.len() > count {
            let (host, upstream) = (&self.name.host, &self.members.fixed.name);
            let kind = if is_ipv4 { "AAAA" } else { "A" };
            tracing::error!(
                "{host} could not be resolved ({error}) for {kind}, upstream: \"{upstream}\""
            );
        }
    }

    fn adopt(&mut self, mut addresses: Vec<IpAddr>) {
        // In one order, so that every worker hashes a key to the same server.
        addresses.sort_unstable();
        addresses.dedup();
        addresses.truncate(MOST_RESOLVED);
        if addresses == self.addresses {
            return;
        }
        let servers = addresses.iter().zip(self.health.of(&addresses)).map(|(ip, health)| {
            let address = Address::Tcp((*ip, self.name.port).into());
            Server::new(&address, self.directive, self.settings, health)
                .checked_on(&self.members.boards)
        });
        let mut resolved = self.members.resolved.borrow_mut();
        resolved[self.index] = servers.collect();
        self.members.current.replace(self.members.fixed.with(resolved.iter().flatten().cloned()));
        self.addresses = addresses;
    }
}

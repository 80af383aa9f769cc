use std::sync::atomic::Ordering;
use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use settings::Template;

use super::*;

fn server(port: u16, weight: u32) -> UpstreamServer {
    UpstreamServer {
        name: format!("127.0.0.1:{port}"),
        addresses: vec![Address::Tcp(([127, 0, 0, 1], port).into())],
        weight,
        max_fails: 1,
        fail_timeout: Duration::from_secs(3600),
        ..UpstreamServer::default()
    }
}

fn upstream(balance: Balance, servers: Vec<UpstreamServer>) -> &'static Upstream {
    Box::leak(Box::new(Upstream { balance, servers, ..Upstream::default() }))
}

fn weighted(balance: Balance, weights: &[u32]) -> Rc<Group> {
    let servers = (1..).zip(weights).map(|(port, weight)| server(port, *weight));
    Group::new(upstream(balance, servers.collect()), None, &Rc::default())
}

fn pick(group: &Rc<Group>) -> Option<Lease> {
    Selection::new(group, Affinity::None).next()
}

fn hash(consistent: bool) -> Balance {
    Balance::Hash { key: Template::default(), consistent }
}

#[test]
fn round_robin_interleaves_by_weight() {
    let group = weighted(Balance::RoundRobin, &[5, 1, 1]);
    let order: Vec<_> = (0..7).map(|_| pick(&group).unwrap().index).collect();
    assert_eq!(order, [0, 0, 1, 0, 2, 0, 0]);
}

#[test]
fn a_backup_serves_only_when_no_other_can() {
    let servers = vec![UpstreamServer { backup: true, ..server(1, 1) }, server(2, 1)];
    let group = Group::new(upstream(Balance::RoundRobin, servers), None, &Rc::default());
    assert!((0..3).all(|_| pick(&group).unwrap().index == 1));
    pick(&group).unwrap().failed();
    assert_eq!(pick(&group).unwrap().index, 0);
    pick(&group).unwrap().failed();
    assert!(pick(&group).is_none());
}

#[test]
fn a_names_ipv4_addresses_are_tried_first() {
    let addresses = ["[::1]:80", "127.0.0.1:80"].map(|it| Address::Tcp(it.parse().unwrap()));
    let group = Group::of_addresses("name", addresses.into_iter());
    assert!((0..20).all(|_| pick(&group).unwrap().index == 1));
}

#[test]
fn least_conn_fills_servers_in_proportion() {
    let group = weighted(Balance::LeastConn, &[1, 3]);
    let held: Vec<_> = (0..8).map(|_| pick(&group).unwrap()).collect();
    assert_eq!(held.iter().filter(|lease| lease.index == 1).count(), 6);
}

#[test]
fn a_dead_workers_connections_are_not_counted() {
    let zone: &[AtomicU64] = Vec::from_iter((0..ZONE_WORDS_PER_PEER).map(|_| 0.into())).leak();
    let mut other = std::process::Command::new("sleep").arg("60").spawn().unwrap();
    zone[8].store(u64::from(other.id()) << 32 | 1, Ordering::SeqCst);
    let servers = vec![UpstreamServer { max_conns: 1, ..server(1, 1) }];
    let group = Group::new(upstream(Balance::RoundRobin, servers), Some(zone), &Rc::default());
    let was_full = pick(&group).is_none();
    other.kill().unwrap();
    other.wait().unwrap();
    assert!(was_full);
    assert!(group.servers[0].is_available(now_ms() + 1000));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 32, ..Default::default() })]

    #[test]
    fn a_request_meets_every_server_once(
        weights in prop::collection::vec(1u32..4, 1..6),
        key: Vec<u8>,
        client: Option<std::net::IpAddr>,
    ) {
        for (balance, affinity) in [
            (Balance::RoundRobin, Affinity::None),
            (Balance::LeastConn, Affinity::None),
            (Balance::Random { two: true }, Affinity::None),
            (Balance::IpHash, Affinity::Client(client)),
            (hash(false), Affinity::Key(&key)),
            (hash(true), Affinity::Key(&key)),
        ] {
            let group = weighted(balance, &weights);
            let mut selection = Selection::new(&group, affinity);
            let mut met: Vec<_> = std::iter::from_fn(|| selection.next()).map(|it| it.index).collect();
            met.sort_unstable();
            prop_assert_eq!(met, Vec::from_iter(0..weights.len()));
            prop_assert!(!selection.has_more());
        }
    }

    #[test]
    fn removing_a_server_from_the_ring_moves_only_its_keys(keys in prop::collection::vec("[a-z]{1,9}", 20)) {
        let (three, two) = (weighted(hash(true), &[1, 2, 1]), weighted(hash(true), &[1, 2]));
        for key in keys {
            let owner = |group| Selection::new(group, Affinity::Key(key.as_bytes())).next().unwrap().index;
            prop_assert!(owner(&three) == 2 || owner(&three) == owner(&two));
        }
    }
}

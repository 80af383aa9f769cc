use testbed::{Gate, Origin, Reply, Request, Setup, in_parallel, wait_until};

use crate::churn::{self, fetch, wait_until_settled};

#[test]
fn a_full_zone_never_fails_a_request() {
    for (parameters, min_uses) in [("keys_zone=z:32k", 1), ("keys_zone=z:8k policy=s3fifo", 2)] {
        let origin = churn::origin();
        let proxy = Setup::caching(&origin)
            .cache(parameters)
            .workers(2)
            .location(format!("proxy_cache_lock on; proxy_cache_min_uses {min_uses};"))
            .start();
        in_parallel(16, |client| {
            let mut rng = fastrand::Rng::with_seed(crate::seed() << 8 | client as u64);
            (0..100).for_each(|turn| drop(fetch(&proxy, turn * 10 + rng.u64(..20), 100).unwrap()));
        });
        wait_until_settled(&proxy, 2, u64::MAX);
        (0..min_uses).for_each(|_| assert_eq!(fetch(&proxy, 5001, 100).unwrap(), "MISS"));
        assert_eq!(fetch(&proxy, 5001, 100).unwrap(), "HIT");
    }
}

#[test]
fn a_worker_that_finds_the_zone_full_evicts_for_itself() {
    let origin = churn::origin();
    let proxy =
        Setup::caching(&origin).cache("keys_zone=z:8k manager_files=1 manager_sleep=1h").start();
    for (count, seed) in (1..=200).zip((1..).step_by(5)) {
        assert_eq!(
            [(); 2].map(|()| fetch(&proxy, seed, 100).unwrap()),
            ["MISS", "HIT"],
            "object {seed}"
        );
        if count == 111 {
            wait_until("the manager's only eviction", || proxy.zone("z")["entries"] == 109);
        }
    }
    assert_eq!(proxy.cache_files().len(), 110);
}

#[test]
fn requests_pass_through_when_every_key_is_being_filled() {
    const REQUESTS: usize = 150;
    let gate = Gate::new();
    let held = gate.clone();
    let origin = Origin::start(move |request| {
        held.pass();
        Reply::ok(request.path()).max_age(60)
    });
    let proxy =
        Setup::caching(&origin).cache("keys_zone=z:8k").location("proxy_cache_lock on;").start();
    let clients: Vec<_> =
        (0..REQUESTS).map(|number| proxy.begin(Request::get(&format!("/{number}")))).collect();
    gate.wait_for_arrivals(REQUESTS);
    gate.open();
    for (number, mut client) in clients.into_iter().enumerate() {
        assert_eq!(client.response().text(), format!("/{number}"));
    }
    wait_until_settled(&proxy, 1, u64::MAX);
}

//! How many requests one key may have in progress.

use testbed::{Client, Gate, Origin, Proxy, Reply, Request, Setup, Signal, process, wait_until};

/// `/slow` stops half way until the gate opens. The key is `$arg_user`, and the limit is two.
fn limited(gate: &Gate, directives: &str) -> (Origin, Proxy) {
    let gate = gate.clone();
    let origin = Origin::start(move |request| match request.path() {
        "/slow" => Reply::ok("ab").hold_at(1, &gate),
        _ => Reply::ok("quick"),
    });
    let proxy = Setup::proxying(&origin)
        .workers(3)
        .http("limit_conn_zone $arg_user zone=users:32k;")
        .location("limit_conn users 2; limit_conn_status 429; proxy_buffering off;")
        .location("add_header X-Limit $limit_conn_status always;")
        .location(directives)
        .start();
    (origin, proxy)
}

fn download(proxy: &Proxy) -> Client {
    let mut client = proxy.begin(Request::get("/slow?user=ann"));
    assert_eq!(client.head().header("X-Limit"), Some("PASSED"));
    client
}

fn wait_for_room(proxy: &Proxy) {
    wait_until("ann is let in", || proxy.get("/?user=ann").status == 200);
}

#[test]
fn a_request_counts_across_workers_and_reloads_until_it_ends() {
    let gate = Gate::new();
    let (_origin, proxy) = limited(&gate, "");
    let [mut first, _second] = [download(&proxy), download(&proxy)];
    proxy.reload();
    let status = |target| proxy.get(target).status;
    assert_eq!(["/?user=ann"; 6].map(status), [429; 6]);
    assert_eq!(["/?user=bob", "/"].map(status), [200, 200]);
    proxy.wait_for_log("limiting connections by zone \"users\"");
    gate.open();
    assert_eq!(first.response().text(), "ab");
    wait_for_room(&proxy);
}

#[test]
fn a_client_that_leaves_stops_counting() {
    let (_origin, proxy) = limited(&Gate::new(), "");
    let [first, _second] = [download(&proxy), download(&proxy)];
    assert_eq!(proxy.get("/?user=ann").status, 429);
    drop(first);
    wait_for_room(&proxy);
}

#[test]
fn a_dead_workers_requests_stop_counting() {
    let (_origin, proxy) = limited(&Gate::new(), "");
    let _downloads = [download(&proxy), download(&proxy)];
    let draining = proxy.pids_of("cache-worker");
    // After a reload nothing takes their places, so it is the master that has to notice.
    proxy.reload();
    assert_eq!(proxy.get("/?user=ann").status, 429);
    draining.into_iter().for_each(|pid| process::kill(pid, Signal::SIGKILL));
    wait_for_room(&proxy);
}

#[test]
fn the_requests_of_a_worker_that_outlived_its_master_stop_counting() {
    let (_origin, proxy) = limited(&Gate::new(), "");
    let _downloads = [download(&proxy), download(&proxy)];
    let (old, orphans) = (proxy.pid(), proxy.pids_of("cache-worker"));
    proxy.signal(Signal::SIGUSR2);
    wait_until("the new master", || proxy.pid() != old);
    // Stopped, they can neither end their requests nor take new ones.
    orphans.iter().for_each(|&pid| process::kill(pid, Signal::SIGSTOP));
    process::kill(old, Signal::SIGKILL);
    wait_until("the old master has gone", || !process::is_alive(old));
    assert_eq!(proxy.get("/?user=ann").status, 429);
    orphans.into_iter().for_each(|pid| process::kill(pid, Signal::SIGKILL));
    wait_for_room(&proxy);
}

#[test]
fn a_dry_run_only_says_so() {
    let (_origin, proxy) = limited(&Gate::new(), "limit_conn_dry_run on;");
    let _downloads = [download(&proxy), download(&proxy)];
    let response = proxy.get("/?user=ann");
    assert_eq!((response.status, response.header("X-Limit")), (200, Some("REJECTED_DRY_RUN")));
}

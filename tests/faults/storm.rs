use std::time::Duration;

use testbed::{Proxy, Setup, Signal};

use crate::churn::{self, any_object, churn, fetch, kill_any_child, wait_until_settled};

const KILLS: u32 = 50;
const WORKERS: usize = 3;

/// Kills a random child every 100 ms under traffic that keeps the cache evicting.
/// `also` is given the number of each kill.
fn storm(parameters: &str, directives: &str, also: impl Fn(&Proxy, u32)) {
    let origin = churn::origin();
    let proxy = Setup::caching(&origin)
        .cache(format!("max_size=8m {parameters}"))
        .workers(WORKERS)
        .location("proxy_http_version 1.1;")
        .location(directives)
        .start();
    let mut rng = fastrand::Rng::with_seed(crate::seed());
    let tally = churn(&proxy, 6, crate::seed(), any_object, |_| {
        for number in 0..KILLS {
            std::thread::sleep(Duration::from_millis(100));
            kill_any_child(&proxy, &mut rng);
            also(&proxy, number);
        }
    });
    assert!(
        tally.hits.into_inner() > 0 && tally.cut.into_inner() > 0,
        "the storm missed the traffic"
    );

    wait_until_settled(&proxy, WORKERS, 8 << 20);
    for _ in 0..150 {
        let (seed, length) = any_object(&mut rng);
        fetch(&proxy, seed, length).unwrap();
    }
    wait_until_settled(&proxy, WORKERS, 8 << 20);
    proxy.run(&["verify"]).success();
    let log = proxy.error_log();
    assert!(!log.contains("panicked") && !log.contains("[crit]") && !log.contains("[error]"));
}

#[test]
fn no_wrong_byte_with_waiters_and_background_updates() {
    storm(
        "use_temp_path=off",
        "proxy_cache_lock on; proxy_cache_use_stale updating; proxy_cache_background_update on;",
        |_, _| {},
    );
}

#[test]
fn no_wrong_byte_with_racing_fills_in_a_tiny_zone() {
    storm("keys_zone=z:8k policy=s3fifo", "", |_, _| {});
}

#[test]
fn no_wrong_byte_while_reloads_resize_the_zone() {
    storm("", "proxy_cache_lock on;", |proxy, number| {
        if number % 8 == 0 {
            let (size, policy) = [("32k", "s3fifo"), ("2m", "lru")][number as usize / 8 % 2];
            proxy.configure(|setup| {
                setup.cache(format!("max_size=8m keys_zone=z:{size} policy={policy}"))
            });
            proxy.signal(Signal::SIGHUP);
        }
    });
}

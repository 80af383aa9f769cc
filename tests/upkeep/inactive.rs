use std::time::{Duration, Instant};

use testbed::{in_parallel, wait_until};

use crate::{entries, fetch, origin, start, stored, wait_for_survivors};

#[test]
fn an_unused_entry_goes_though_it_is_fresh() {
    let origin = origin(100);
    let proxy = start(&origin, "inactive=1s");
    // Twice, as the manager last saw an empty cache each time.
    for _ in 0..2 {
        let began = Instant::now();
        fetch(&proxy, 0..1, "MISS");
        wait_for_survivors(&proxy, []);
        // nginx's manager would sleep for ten seconds.
        assert!((Duration::from_secs(1)..Duration::from_secs(8)).contains(&began.elapsed()));
        wait_until("the zone to agree", || entries(&proxy) == 0);
    }
}

#[test]
fn hot_hits_keep_an_entry_alive() {
    in_parallel(2, |index| {
        let policy = ["lru", "s3fifo"][index];
        let origin = origin(100);
        let proxy = start(&origin, &format!("inactive=6s policy={policy}"));
        fetch(&proxy, 0..2, "MISS");
        wait_until("the unused entry to go", || {
            fetch(&proxy, 0..1, "HIT");
            stored(&proxy) == [0]
        });
        fetch(&proxy, 0..1, "HIT");
    });
}

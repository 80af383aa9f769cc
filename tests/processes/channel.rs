use std::collections::BTreeSet;
use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;

use testbed::{Setup, Signal, process, wait_until};

use crate::support::*;

fn sockets(pid: u32) -> BTreeSet<PathBuf> {
    process::open_files(pid)
        .into_iter()
        .filter(|file| file.to_string_lossy().starts_with("socket:"))
        .collect()
}

#[test]
fn every_child_holds_the_channel_of_every_live_child_and_of_no_dead_one() {
    // With no listener, the only sockets that children share are channels.
    let proxy = Setup::new().workers(3).start();
    for _ in 0..3 {
        let workers = running(&proxy, "worker");
        wait_until("three channels in common, all from the master", || {
            let common = workers
                .iter()
                .map(|pid| sockets(*pid))
                .reduce(|left, right| &left & &right)
                .unwrap();
            common.len() == 3 && common.is_subset(&sockets(proxy.pid()))
        });
        process::kill(workers[0], Signal::SIGKILL);
        wait_for_new(&proxy, "worker", 3, &workers[..1]);
    }
}

#[test]
fn a_child_that_reads_nothing_does_not_hold_up_the_master() {
    let logs: String = (0..100).map(|number| format!("access_log {number}.log;")).collect();
    let proxy = Setup::new().workers(2).http(logs).location("return 200;").start();
    let workers = running(&proxy, "worker");
    process::kill(workers[0], Signal::SIGSTOP);
    // Far more descriptors than its channel holds.
    (0..5).for_each(|_| drop(proxy.run(&["reopen"]).success()));
    process::kill(workers[1], Signal::SIGKILL);
    wait_for_new(&proxy, "worker", 2, &workers[1..]);
    process::kill(workers[0], Signal::SIGCONT);
    proxy.stop();
    assert!(!proxy.error_log().contains("does not respond"));
}

#[test]
fn silence_and_nonsense_on_the_control_socket_do_no_harm() {
    let proxy = Setup::new().start();
    let connect = || UnixStream::connect(proxy.path("master.pid.sock")).unwrap();
    let _silent: Vec<_> = (0..100).map(|_| connect()).collect();
    let _ = connect().write_all(&[b'x'; 100_000]);
    let (mut stream, mut reply) = (connect(), String::new());
    stream.write_all(b"{\"launch\": true}\n").unwrap();
    stream.read_to_string(&mut reply).unwrap();
    assert!(reply.contains("does not know this request"), "{reply}");
    assert_eq!(running(&proxy, "master"), [proxy.pid()]);
}

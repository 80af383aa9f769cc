//! Old kernels, odd file systems and containers, played by seccomp filters.

use std::os::unix::fs::symlink;

use libc::{EACCES, EINVAL, ENOSYS, EOPNOTSUPP, EPERM};
use seccompiler::{
    BpfProgram, SeccompAction, SeccompCmpArgLen, SeccompCmpOp, SeccompCondition, SeccompFilter,
    SeccompRule,
};
use testbed::{Origin, Proxy, Reply, Request, Setup, assert_seeded, seeded, wait_until};

/// A system call, and the arguments with which it is refused. No rule means any.
type Call = (libc::c_long, Vec<SeccompRule>);

const SIZES: [usize; 3] = [1000, 100_000, 3 << 20];

/// Starts the server from a thread whose filter all its processes inherit.
fn start_refusing(proxy: &Proxy, calls: Vec<Call>, error: i32) {
    let architecture = std::env::consts::ARCH.try_into().unwrap();
    let (usual, refusal) = (SeccompAction::Allow, SeccompAction::Errno(error as u32));
    let filter = SeccompFilter::new(calls.into_iter().collect(), usual, refusal, architecture);
    let program: BpfProgram = filter.unwrap().try_into().unwrap();
    proxy.start_after(|| seccompiler::apply_filter(&program).unwrap());
}

fn when(conditions: &[(u8, SeccompCmpOp, i32)]) -> SeccompRule {
    let conditions = conditions.iter().cloned().map(|(argument, operator, value)| {
        SeccompCondition::new(argument, SeccompCmpArgLen::Dword, operator, value as u64).unwrap()
    });
    SeccompRule::new(conditions.collect()).unwrap()
}

/// All that `docs/promises.md` lists as optional.
fn optional_calls() -> Vec<Call> {
    use SeccompCmpOp::{Eq, MaskedEq};
    use libc::*;
    let whole = [
        SYS_openat2,
        SYS_preadv2,
        SYS_sendfile,
        SYS_fallocate,
        SYS_fsync,
        SYS_fadvise64,
        SYS_madvise,
        SYS_memfd_create,
        SYS_execveat,
        SYS_getrandom,
        SYS_statx,
        SYS_statfs,
        SYS_fstatfs,
        SYS_inotify_init1,
        SYS_sched_setscheduler,
        SYS_sched_setaffinity,
        SYS_setpriority,
        SYS_capget,
    ];
    let is = |argument, value| when(&[(argument, Eq, value)]);
    let flag = |flag: i32| when(&[(2, MaskedEq(flag as u64), flag)]);
    let option = |level, name| when(&[(1, Eq, level), (2, Eq, name)]);
    let options = [TCP_NODELAY, TCP_DEFER_ACCEPT, TCP_FASTOPEN, TCP_KEEPIDLE]
        .map(|name| option(IPPROTO_TCP, name))
        .into_iter()
        .chain([SO_KEEPALIVE, SO_SNDBUF, SO_REUSEPORT].map(|name| option(SOL_SOCKET, name)));
    let in_part = [
        (SYS_openat, vec![flag(O_TMPFILE), flag(O_NOATIME)]),
        (SYS_fcntl, vec![is(1, F_ADD_SEALS)]),
        (SYS_ioctl, vec![is(1, TIOCOUTQ as i32)]),
        (SYS_prctl, vec![is(0, PR_SET_THP_DISABLE), is(0, PR_CAP_AMBIENT)]),
        (SYS_setsockopt, options.collect()),
    ];
    whole.map(|call| (call, Vec::new())).into_iter().chain(in_part).collect()
}

/// Takes all four programs through their work, with `calls` failing with `error`.
fn everything_works(calls: fn() -> Vec<Call>, error: i32) {
    let origin = Origin::start(|request| match request.path()[1..].parse() {
        Ok(size) => Reply::seeded(1, size).max_age(600),
        Err(_) => Reply::ok(request.body.clone()),
    });
    let mut setup = Setup::caching(&origin)
        .http("map $request_method $purges { PURGE 1; }")
        .main("worker_priority 1; worker_cpu_affinity auto;")
        .server("listen %LISTEN% deferred fastopen=8 sndbuf=1m so_keepalive=30m::;")
        .server("location /static/ { root %DIR%; log_not_found off; }")
        .location("proxy_socket_keepalive on; proxy_cache_purge $purges;");
    for size in SIZES {
        setup = setup.file(&format!("static/{size}"), seeded(2, size));
    }
    let proxy = setup.prepare();
    let fetch_all = |status| {
        for size in SIZES {
            let response = proxy.get(&format!("/{size}"));
            assert_eq!(response.cache_status(), status, "{size} bytes");
            assert_seeded(&response.body, 1, size);
            assert_seeded(&proxy.get(&format!("/static/{size}")).body, 2, size);
        }
    };
    start_refusing(&proxy, calls(), error);
    proxy.wait_for_loader();
    ["MISS", "HIT", "HIT"].into_iter().for_each(fetch_all);
    assert_eq!(proxy.get("/static/absent").status, 404);
    let upload = Request::new("POST", "/echo").with_body(seeded(3, 300_000));
    assert_seeded(&proxy.send(upload).body, 3, 300_000);
    proxy.reload();
    fetch_all("HIT");

    proxy.kill_all();
    proxy.zone_files().iter().for_each(|zone| drop(std::fs::remove_file(zone)));
    start_refusing(&proxy, calls(), error);
    proxy.wait_for_loader();
    assert_eq!(proxy.zone("z")["entries"], SIZES.len());
    fetch_all("HIT");
    assert!(proxy.send(Request::new("PURGE", "/*")).status < 300);
    wait_until("the sweep", || proxy.cache_files().is_empty());
    fetch_all("MISS");
    proxy.stop();
    let log = proxy.error_log();
    assert!(!["[error]", "[crit]", "[alert]"].iter().any(|level| log.contains(level)));
}

#[test]
fn optional_calls_may_be_missing() {
    everything_works(optional_calls, ENOSYS);
}

#[test]
fn optional_calls_may_be_forbidden() {
    everything_works(optional_calls, EPERM);
}

#[test]
fn optional_calls_may_be_refused_in_any_other_way() {
    // The standard library, and the crates that seed the hashes, know fewer ways for these.
    let ours = || {
        let theirs = [libc::SYS_getrandom];
        optional_calls().into_iter().filter(|(call, _)| !theirs.contains(call)).collect()
    };
    for error in [EINVAL, EOPNOTSUPP, EACCES] {
        everything_works(ours, error);
    }
}

#[test]
fn a_read_from_memory_may_give_nothing_before_the_end_of_a_file() {
    everything_works(|| vec![(libc::SYS_preadv2, Vec::new())], 0);
}

#[test]
fn sendfile_alone_may_fail_or_be_turned_off() {
    everything_works(|| vec![(libc::SYS_sendfile, Vec::new())], EINVAL);

    // A result of zero reads as a truncated file, so these bodies are whole only if it is not called.
    let origin = Origin::start(|_| Reply::seeded(1, 3 << 20).max_age(600));
    let proxy = Setup::caching(&origin).http("sendfile off;").prepare();
    start_refusing(&proxy, vec![(libc::SYS_sendfile, Vec::new())], 0);
    for _miss_then_hit in 0..2 {
        assert_seeded(&proxy.get("/").body, 1, 3 << 20);
    }
}

#[test]
fn realpath_root_follows_its_link_whether_or_not_the_kernel_answers_from_memory() {
    for call in [libc::SYS_openat2, libc::SYS_acct] {
        let proxy = Setup::new()
            .file("one/f", "")
            .file("two/f", "")
            .server("root %DIR%/current;")
            .server("location /f { add_header Root $realpath_root; }")
            .server("location /set { root %DIR%/$link; set $link current; set $real $realpath_root; return 200 $real; }")
            .server("location /if { if (-f $realpath_root/f) { return 200 $realpath_root; } }")
            .prepare();
        symlink("one", proxy.path("current")).unwrap();
        symlink("two", proxy.path("next")).unwrap();
        start_refusing(&proxy, vec![(call, Vec::new())], ENOSYS);
        for release in ["one", "two"] {
            let real = proxy.path(release).canonicalize().unwrap();
            assert_eq!(proxy.get("/f").header("Root"), real.to_str());
            for target in ["/set", "/if"] {
                assert_eq!(Some(proxy.get(target).text()), real.to_str());
            }
            proxy.swap("current", "next");
        }
    }
}

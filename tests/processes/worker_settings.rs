use std::fs;

use testbed::Setup;

use crate::support::*;

#[test]
fn limits_priority_directory_and_environment_are_the_configured_ones() {
    let settings = "worker_rlimit_nofile 200; worker_rlimit_core 0; worker_priority 19; working_directory %DIR%; env COLOUR=blue; env KEPT;";
    let proxy = Setup::new().main(settings).env("KEPT", "yes").env("SECRET", "no").start();
    let worker = running(&proxy, "worker")[0];
    let read = |name: &str| fs::read_to_string(format!("/proc/{worker}/{name}")).unwrap();
    let limits = read("limits").split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(
        limits.contains("open files 200 200") && limits.contains("core file size 0 0"),
        "{limits}"
    );
    assert_eq!(read("stat").split(' ').nth(18), Some("19"));
    assert_eq!(read("comm"), "cache-worker\n");
    assert_eq!(
        fs::read_link(format!("/proc/{worker}/cwd")).unwrap(),
        proxy.prefix().canonicalize().unwrap()
    );
    let environment = read("environ");
    assert!(
        environment.contains("COLOUR=blue")
            && environment.contains("KEPT=yes")
            && !environment.contains("SECRET")
    );
}

#[test]
fn glibc_is_tuned_for_amd_unless_it_is_tuned_already() {
    let tunables = |setup: Setup| {
        let proxy = setup.start();
        let path = format!("/proc/{}/environ", running(&proxy, "worker")[0]);
        let environment = fs::read_to_string(path).unwrap();
        ["rep_movsb", "rep_stosb"].map(|name| environment.contains(name))
    };
    let is_amd = fs::read_to_string("/proc/cpuinfo").unwrap().contains("AuthenticAMD");
    assert_eq!(tunables(Setup::new()), [is_amd, false]);
    let own = "env GLIBC_TUNABLES=glibc.cpu.x86_rep_stosb_threshold=4096;";
    assert_eq!(tunables(Setup::new().main(own)), [false, true]);
}

#[test]
fn auto_starts_one_worker_on_each_cpu() {
    let proxy = Setup::new().main("worker_processes auto; worker_cpu_affinity auto;").start();
    let cpus: std::collections::BTreeSet<usize> = running(&proxy, "worker")
        .iter()
        .map(|worker| process_field(*worker, "Cpus_allowed_list").parse().unwrap())
        .collect();
    assert_eq!(cpus.len(), std::thread::available_parallelism().unwrap().get());
}

//! As with nginx, children get little of root's environment, and what `env` directives set.

use std::ffi::OsString;

const TUNABLES: &str = "GLIBC_TUNABLES=";
/// Beginnings of the variables that children inherit without an `env` directive: the time zone,
/// and what steers the loader, the allocator and the runtime.
const INHERITED: [&str; 7] =
    ["TZ=", "TMPDIR=", "LD_", "MALLOC_", TUNABLES, "RUST_", "LLVM_PROFILE_FILE="];

/// Older glibc copies with `rep movsb`, which AMD's processors do many times slower at the offsets
/// that TLS records have (glibc's bug 30994). That is a third of the cost of a download.
const NO_REP_MOVSB: &str = "glibc.cpu.x86_rep_movsb_threshold=0x10000000";

pub(super) fn of_a_child(directives: &[(String, String)]) -> Vec<OsString> {
    let begins =
        |pair: &OsString, start: &str| pair.as_encoded_bytes().starts_with(start.as_bytes());
    let set = directives.iter().map(|(name, value)| format!("{name}={value}").into());
    let own = std::env::vars_os().map(|(name, value)| [name, value].join("=".as_ref()));
    let inherited = own.filter(|pair| INHERITED.iter().any(|start| begins(pair, start)));
    let mut pairs: Vec<_> = set.chain(inherited).collect();
    if is_amd() && !pairs.iter().any(|pair| begins(pair, TUNABLES)) {
        pairs.push([TUNABLES, NO_REP_MOVSB].concat().into());
    }
    pairs
}

#[cfg(target_arch = "x86_64")]
fn is_amd() -> bool {
    let vendor = std::arch::x86_64::__cpuid(0);
    [vendor.ebx, vendor.edx, vendor.ecx].map(u32::to_le_bytes).as_flattened() == b"AuthenticAMD"
}

#[cfg(not(target_arch = "x86_64"))]
fn is_amd() -> bool {
    false
}

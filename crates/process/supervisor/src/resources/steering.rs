//! Has the kernel give each QUIC packet to the socket that its connection ID names.
//!
//! Workers begin every connection ID with their socket's position in its `SO_REUSEPORT` group. An
//! ID that a client made up names none, as a rule, and then the kernel goes by the addresses.
//! Unlike eBPF, a classic filter needs no capability.

use error_log::OsError;
use libc::{BPF_ABS, BPF_B, BPF_H, BPF_JMP, BPF_JSET, BPF_K, BPF_LD, BPF_RET, sock_filter};
use settings::Address;
use socket2::Socket;

use super::socket_options::set_option;

/// Makes `BPF_RET` return what was last loaded.
const BPF_A: u32 = 0x10;
const LONG_HEADER: u32 = 0x80;
/// Where the destination's ID begins in each kind of header (RFC 8999, 5).
const IN_SHORT_HEADER: u32 = 1;
const IN_LONG_HEADER: u32 = 6;

static FILTER: [sock_filter; 6] = [
    instruction(BPF_LD | BPF_B | BPF_ABS, 0),
    sock_filter { jt: 2, ..instruction(BPF_JMP | BPF_JSET | BPF_K, LONG_HEADER) },
    instruction(BPF_LD | BPF_H | BPF_ABS, IN_SHORT_HEADER),
    instruction(BPF_RET | BPF_A, 0),
    instruction(BPF_LD | BPF_H | BPF_ABS, IN_LONG_HEADER),
    instruction(BPF_RET | BPF_A, 0),
];

const fn instruction(code: u32, k: u32) -> sock_filter {
    sock_filter { code: code as u16, jt: 0, jf: 0, k }
}

/// It holds for the whole group that `socket` is in.
pub fn set(socket: &Socket, address: &Address, is_on: bool) {
    if !is_on {
        // It fails if there is no filter.
        let _ = set_option(socket, libc::SOL_SOCKET, libc::SO_DETACH_REUSEPORT_BPF, 0);
        return;
    }
    let program = libc::sock_fprog { len: FILTER.len() as u16, filter: FILTER.as_ptr().cast_mut() };
    if let Err(error) =
        set_option(socket, libc::SOL_SOCKET, libc::SO_ATTACH_REUSEPORT_CBPF, program)
    {
        let error = OsError(&error);
        error_log::notice!(
            "the kernel will not steer QUIC for {address} ({error}), so workers pass stray packets on"
        );
    }
}

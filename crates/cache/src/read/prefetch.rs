//! Asking the processor for memory that is about to be read.
#![allow(unsafe_code)]

const LINE: usize = 64;
/// Past this, the processor has seen the pattern and goes on by itself.
const MOST: usize = 2048;

/// Starts loading `value`, and does not wait for it.
#[inline]
pub(super) fn prefetch<T: ?Sized>(value: &T) {
    let start = std::ptr::from_ref(value).cast::<i8>();
    for offset in (0..size_of_val(value).min(MOST)).step_by(LINE) {
        request_line(start.wrapping_add(offset));
    }
}

#[cfg(target_arch = "x86_64")]
#[inline]
fn request_line(address: *const i8) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
    // SAFETY: every x86-64 processor has SSE, and a prefetch neither faults nor reads.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(address) }
}

#[cfg(not(target_arch = "x86_64"))]
fn request_line(_: *const i8) {}

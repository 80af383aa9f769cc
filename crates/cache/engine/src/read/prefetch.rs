//! Asking the processor for memory that is about to be read.
#![allow(unsafe_code)]

use std::rc::Rc;

const LINE: usize = 64;
/// Past this, the processor has seen the pattern and goes on by itself.
const MOST: usize = 2048;

/// Where a value lies. It is never read through, so it may outlive the value.
#[derive(Clone, Copy, Default)]
pub(super) struct Span {
    start: usize,
    len: usize,
}

impl Span {
    #[inline]
    pub fn of<T: ?Sized>(value: &T) -> Self {
        Self { start: std::ptr::from_ref(value).addr(), len: size_of_val(value).min(MOST) }
    }

    /// With the counts that lie before the value.
    #[inline]
    pub fn of_shared<T>(value: &Rc<T>) -> Self {
        let (span, counts) = (Self::of(&**value), 2 * size_of::<usize>());
        Self { start: span.start - counts, len: span.len + counts }
    }

    /// Starts loading it, and does not wait.
    #[inline]
    pub fn prefetch(self) {
        let mut line = self.start & !(LINE - 1);
        while line < self.start + self.len {
            request_line(std::ptr::without_provenance(line));
            line += LINE;
        }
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

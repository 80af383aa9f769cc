//! Words of shared memory. Every write to the zone goes through one of these.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};
use std::sync::atomic::{AtomicU16, AtomicU32, AtomicU64};

/// Sizes are kept in these units.
pub(crate) const SECTOR: u64 = 512;

/// Where the model tests make a process die.
#[inline(always)]
fn before_write() {
    #[cfg(test)]
    crate::tests::death::step();
}

macro_rules! cell {
    ($name:ident, $atomic:ty, $integer:ty) => {
        /// Writes are seen in program order, also when the writer dies between two of them.
        #[repr(transparent)]
        pub(crate) struct $name($atomic);

        impl $name {
            #[inline]
            pub fn get(&self) -> $integer {
                self.0.load(Acquire)
            }

            #[inline]
            pub fn set(&self, value: $integer) {
                before_write();
                self.0.store(value, Release);
            }
        }
    };
}

cell!(Cell16, AtomicU16, u16);
cell!(Cell32, AtomicU32, u32);
cell!(Cell64, AtomicU64, u64);

impl Cell32 {
    /// Adds one, with no lock, and returns the new value.
    pub fn increment(&self) -> u32 {
        before_write();
        self.0.fetch_add(1, AcqRel).wrapping_add(1)
    }
}

impl Cell64 {
    /// Makes it at least `value`, with no lock.
    pub fn raise(&self, value: u64) {
        before_write();
        self.0.fetch_max(value, AcqRel);
    }

    /// Adds to a total that a lock protects.
    pub fn adjust(&self, by: i64) {
        self.set(self.get().saturating_add_signed(by));
    }
}

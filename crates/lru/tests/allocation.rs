#![allow(unsafe_code)]

use cache_master_lru::Lru;
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::hint::black_box;
use std::time::Duration;

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

struct Counting;

// SAFETY: every call is passed to the system allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller upholds the contract of `alloc`.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: `pointer` came from `System.alloc` with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn nothing_is_allocated_after_construction() {
    let before = ALLOCATIONS.get();
    let mut cache = Lru::new(100);
    assert_eq!(ALLOCATIONS.get() - before, 2);
    for round in 0..3 {
        for key in 0..1000 {
            cache.set_with(key, round, Some(Duration::from_millis(1)), key);
            black_box(cache.get(&(key / 2)));
            cache.delete(&(key / 3 * 3));
        }
        assert_eq!(cache.get_keys().count(), 99);
        cache.pop_oldest();
        cache.flush_all();
    }
    assert_eq!(ALLOCATIONS.get() - before, 2);
}

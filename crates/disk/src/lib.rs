//! File access that never blocks the event loop.

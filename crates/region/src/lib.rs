//! Named blocks of atomics shared between processes.

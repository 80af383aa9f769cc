//! Counters shared by all processes.

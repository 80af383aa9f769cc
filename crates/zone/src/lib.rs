//! The shared index.

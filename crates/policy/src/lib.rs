//! Caching decisions as pure functions.

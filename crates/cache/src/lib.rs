//! A worker's side of the cache.

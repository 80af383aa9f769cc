//! A fixed-size LRU cache.

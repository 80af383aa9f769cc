//! Reading and checking a cache directory.

//! The manager and the loader.

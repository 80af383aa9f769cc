//! The error log.

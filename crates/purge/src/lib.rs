//! Purge rules and their journal.

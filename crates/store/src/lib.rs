//! Cache files on disk.

//! Rustls settings from the configuration.

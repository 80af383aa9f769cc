//! OpenSSL's notations, applied to the algorithms that rustls has.

pub(crate) mod ciphers;
pub(crate) mod groups;

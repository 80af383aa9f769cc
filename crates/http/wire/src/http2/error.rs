//! What ends a connection.

/// Each has the value of its error code (RFC 9113, 7).
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ConnectionError {
    #[error("a frame that is malformed or out of place")]
    Protocol = 0x1,
    #[error("a frame of the wrong size")]
    FrameSize = 0x6,
    #[error("a field block that cannot be decompressed")]
    Compression = 0x9,
    #[error("far too large a field block")]
    Excessive = 0xb,
}

//! The codes that end a stream or a connection (RFC 9114, 8.1).

pub const NO_ERROR: u32 = 0x100;
pub const INTERNAL_ERROR: u32 = 0x102;
/// Nothing was done for the request, so the client may send it again.
pub const REQUEST_REJECTED: u32 = 0x10b;
pub const REQUEST_CANCELLED: u32 = 0x10c;
pub const REQUEST_INCOMPLETE: u32 = 0x10d;

/// What a client sent that ends its connection. Each has the value of its code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ConnectionError {
    #[error("a stream of a kind that it may not open")]
    StreamCreation = 0x103,
    #[error("the end of a stream that must stay open")]
    ClosedCriticalStream = 0x104,
    #[error("a frame that is out of place")]
    FrameUnexpected = 0x105,
    #[error("a malformed frame")]
    Frame = 0x106,
    #[error("more than it may")]
    Excessive = 0x107,
    #[error("invalid settings")]
    Settings = 0x109,
    #[error("no settings")]
    MissingSettings = 0x10a,
    #[error("a field section that cannot be decompressed")]
    Decompression = 0x200,
    #[error("an invalid change to the table of fields")]
    EncoderStream = 0x201,
}

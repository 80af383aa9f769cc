//! Where a message's content ends. Whatever two parsers could read differently is refused.

use crate::{Headers, Version, text};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Framing {
    /// Neither field is there: a request has no content, and a response's ends with the connection.
    Unspecified,
    Length(u64),
    Chunked,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FramingError {
    #[error("more than one \"Content-Length\" header")]
    TwoLengths,
    #[error("an invalid \"Content-Length\" header")]
    BadLength,
    #[error("\"Content-Length\" and \"Transfer-Encoding\" headers at the same time")]
    LengthAndEncoding,
    #[error("more than one \"Transfer-Encoding\" header")]
    TwoEncodings,
    #[error("an unknown \"Transfer-Encoding\"")]
    UnknownEncoding,
    #[error("a \"Transfer-Encoding\" header in HTTP/1.0")]
    EncodingInHttp10,
}

impl Framing {
    #[inline]
    pub fn of(headers: &Headers, version: Version) -> Result<Self, FramingError> {
        match (headers.get("content-length"), headers.get("transfer-encoding")) {
            (None, None) => Ok(Self::Unspecified),
            (Some(_), Some(_)) => Err(FramingError::LengthAndEncoding),
            (Some(_), None) if headers.is_repeated("content-length") => {
                Err(FramingError::TwoLengths)
            }
            (Some(length), None) => {
                text::parse_number(length).map(Self::Length).ok_or(FramingError::BadLength)
            }
            (None, Some(_)) if version == Version::Http10 => Err(FramingError::EncodingInHttp10),
            (None, Some(_)) if headers.is_repeated("transfer-encoding") => {
                Err(FramingError::TwoEncodings)
            }
            (None, Some(coding)) if coding.eq_ignore_ascii_case(b"chunked") => Ok(Self::Chunked),
            (None, Some(_)) => Err(FramingError::UnknownEncoding),
        }
    }
}

use super::FramingError;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ResponseError {
    #[error("no valid HTTP/1 status line")]
    BadStatusLine,
    #[error("an invalid header")]
    BadHeader,
    #[error("an invalid \"Status\" header")]
    BadStatusField,
    #[error("an incomplete header")]
    Incomplete,
    #[error(transparent)]
    Framing(#[from] FramingError),
}
